"""What a protocol states: enrollment, looks, scenarios, spending and the decision rule. Nothing here simulates."""
