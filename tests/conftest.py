import gc
import io
import os
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
from hypothesis import settings
from plain import frame_of, trial_of

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("SURVBORROW_SHARED", Path(__file__).resolve().parents[2] / "shared"))


@pytest.fixture(autouse=True)
def unfrozen():
    """A command hides all that exists from the garbage collector. Hypothesis then takes its generator for garbage."""
    yield
    gc.unfreeze()


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data" / "melanoma.csv").exists():
        pytest.skip(f"the real trial data belong to others and are not in {SHARED}; set SURVBORROW_SHARED")
    return SHARED


@pytest.fixture(scope="session")
def old_frame():
    return frame_of(160, -0.3, np.random.default_rng(1))


@pytest.fixture(scope="session")
def new_frame():
    return frame_of(200, -0.2, np.random.default_rng(2))


@pytest.fixture(scope="session")
def old(old_frame):
    return trial_of(old_frame, name="old")


@pytest.fixture(scope="session")
def new(new_frame):
    return trial_of(new_frame)


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing them is most of the time that saving a report takes."""
    from survborrow.report.render import images, word

    blank = io.BytesIO()
    matplotlib.image.imsave(blank, np.ones((2, 2)), format="png")
    monkeypatch.setattr(images, "as_svg", lambda picture: b"")
    monkeypatch.setattr(word, "for_word", lambda picture: images.Image(blank.getvalue(), b"", (7, 3), "", []))
