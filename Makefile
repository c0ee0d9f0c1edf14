# The tasks are in tasks.py, which needs no make.
PYTHON ?= python3
TASKS := demo validate setup test test-slow test-long test-lowest lint pin coverage site docs bench study dist

.PHONY: $(TASKS)
$(TASKS):
	$(PYTHON) tasks.py $@ -- $(TESTS)
