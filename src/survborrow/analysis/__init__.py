"""Questions about observed data: the fit, its intervals and how much it borrows."""
