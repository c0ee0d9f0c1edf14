"""The results that users hold: records, with ways to show, draw and save them."""

import os
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from survborrow.analysis.records import BalanceRecord, FitRecord, PriorFit
from survborrow.base.arrays import Floats
from survborrow.base.errors import SurvborrowError, cause_of, listing
from survborrow.base.limits import whole_number
from survborrow.base.records import Document
from survborrow.base.text import as_typed
from survborrow.model.arms import place_of
from survborrow.planning.records import PowerRecord, PredictionRecord
from survborrow.planning.sample_size.records import SizeRecord
from survborrow.report import frames
from survborrow.report.forms import Forms
from survborrow.report.primary import under_priors
from survborrow.report.registry import KINDS, kind_of
from survborrow.study.chosen import design_files_in
from survborrow.study.saved import CHECK_FOLDER, RESULTS_FILE, read_record, to_json
from survborrow.study.words import OwnWords

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from survborrow.study.folder import Folder


class _Shown(Document):
    @classmethod
    def _of(cls, record: Document, words: OwnWords | None = None) -> Self:
        fields = dict(record)
        if words and words != OwnWords():
            settings = record.provenance.settings | {"report": words.model_dump(exclude_defaults=True)}
            fields["provenance"] = record.provenance.model_copy(update={"settings": settings})
        result = cls.model_construct(**fields)
        for name, value in (record.__pydantic_private__ or {}).items():
            setattr(result, name, value)
        return result

    def summary(self) -> pd.DataFrame:
        """The result's rows as a data frame. Several arms have a column each for their chance of success."""
        return frames.rows_frame(self.rows)  # type: ignore[attr-defined]

    def plot(self, kind: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw one of the result's figures, by default the first. A figure of one panel may be drawn on `ax`."""
        from matplotlib import pyplot

        from survborrow.report.figures import draw

        return draw(self, kind, pyplot.figure, ax)

    def save(
        self, folder: str | os.PathLike[str], *, word: bool = False, template: str | os.PathLike[str] | None = None
    ) -> None:
        """Write results.json, CSV tables and report.html. No file that survborrow did not write is replaced.

        `word` adds report.docx, as does a `template`: a .docx or .dotx file whose styles and page it then takes.
        """
        from survborrow.study.folder import open_folder

        forms = Forms(word, None if template is None else Path(template))
        with open_folder(Path(folder)) as opened:
            opened.check_free(output_files(self.kind, forms))
            write_results(self, opened, forms)

    def __repr__(self) -> str:
        from survborrow.report.answer import answer
        from survborrow.report.render.terminal import as_plain_text

        return as_plain_text(answer(self), self.notices)

    __str__ = __repr__

    def _repr_html_(self) -> str:
        from survborrow.report.answer import answer
        from survborrow.report.render.page import as_fragment

        return as_fragment(answer(self.model_copy(update={"notice_topics": {}})))  # so with every notice


class FitResult(FitRecord, _Shown):
    """A fit under one or more priors. `fits` has every figure by prior, and `result[name]` is one prior's result.

    Examples:
        >>> result: sb.FitResult = sb.fit(trial, seed=1)
        >>> bool(result.summary().loc["hazard_ratio[treatment]", "upper"] < 1)
        True
    """

    def __getitem__(self, prior: str) -> "FitResult":
        if prior not in self.fits:
            raise SurvborrowError(f"There is no prior {prior!r}. The priors are {listing(self.fits)}.")
        one = under_priors(self, [prior])
        one._draws = {name: draws for name, draws in self._draws.items() if name == prior}
        return one

    def _only(self) -> tuple[str, PriorFit]:
        if len(self.fits) > 1:
            raise SurvborrowError(f"This fit has several priors. Choose one, as in result[{next(iter(self.fits))!r}].")
        return next(iter(self.fits.items()))

    @property
    def probability(self) -> float:
        """The posterior probability of the alternative. With several priors, choose first: `result["name"]`."""
        if (fit := self._only()[1]).comparisons[1:]:
            raise SurvborrowError(
                f"Each arm has its own probability. They are in fits[{self._only()[0]!r}].comparisons."
            )
        return fit.probability

    @property
    def draws(self) -> pd.DataFrame:
        """Joint posterior draws, one column for each parameter. A loaded result has them if its folder is whole."""
        if (draws := self._draws.get(self._only()[0])) is None:
            raise SurvborrowError(f"These results were loaded without their {frames.DRAWS_FILE}. Fit again for draws.")
        return draws.copy()

    @property
    def prior_draws(self) -> pd.DataFrame:
        """The draws of β and a0 that a normalized prior's "normal" or "mixture" method was fitted to. Not saved."""
        if (draws := self._prior_draws.get(self._only()[0])) is None:
            raise SurvborrowError('Only a fresh fit under method = "normal" or "mixture" has draws from its prior.')
        return draws.copy()

    def summary(self) -> pd.DataFrame:
        """Each parameter's and hazard ratio's mean, sd, median and central 95% interval."""
        frame = frames.parameter_frame(self)
        return frame.droplevel("prior") if len(self.fits) == 1 else frame

    def to_arviz(self) -> Any:
        """The draws as ArviZ's posterior group. Needs the arviz extra."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FutureWarning)  # a notice of its next version, at import
                import arviz
        except ImportError:
            raise SurvborrowError("to_arviz needs ArviZ: install survborrow's arviz extra.") from None
        model = self.provenance.settings["model"]
        chains = model["slice"]["chains"] if model["engine"] == "slice" else 1
        posterior = {
            name.replace("/", "|"): column.to_numpy().reshape(chains, -1) for name, column in self.draws.items()
        }
        # Each major version silently misreads the other's call.
        old = arviz.__version__.startswith("0.")
        exported = arviz.from_dict(posterior=posterior) if old else arviz.from_dict({"posterior": posterior})
        if set(getattr(exported, "posterior", ())) != set(posterior):
            raise SurvborrowError(f"ArviZ {arviz.__version__} did not take the draws. Use the draws data frame.")
        return exported


class PowerResult(PowerRecord, _Shown):
    """Operating characteristics: one of `rows` for each scenario, prior and size.

    Examples:
        >>> works = sb.PointScenario(hazard_ratio=0.6, control_median=12)
        >>> sb.power(design.but(events=[80, 120]), scenario=works, seed=1).summary()["events"].tolist()
        [80, 120]
    """

    def probabilities(
        self,
        *,
        scenario: str | None = None,
        prior: str | None = None,
        events: int | None = None,
        arm: str | None = None,
    ) -> Floats:
        """Each simulated trial's posterior probability of the alternative, for the one row that is meant.

        With looks there is a column for each, as if none stopped the trial, with NaN where the trial ended first.
        With several arms it is that of one `arm`, in trials whose looks did close arms. In `firth_trials` it is not
        what decided. Saved results do not hold these.
        """
        if not self._probabilities:
            raise SurvborrowError("Saved results do not hold each trial's probability. Run again with the same seed.")
        wanted = (scenario, prior, None if events is None else whole_number(events, "events", 1))
        found = [
            row for row in self._probabilities if all(w in (None, own) for w, own in zip(wanted, row, strict=True))
        ]
        if len(found) != 1:
            rows = listing(self._probabilities, 6)
            raise SurvborrowError(f"{len(found)} rows match. Choose one by scenario, prior and events, from {rows}.")
        by_arm, arms = self._probabilities[found[0]], self.provenance.settings.get("arms", ())
        if arm is None and by_arm[1:]:
            raise SurvborrowError(f"Each arm has its own probabilities. Choose one of {listing(arms)} by arm.")
        values = by_arm[0 if arm is None else place_of(arm, arms, "arm")]
        return np.array(values[:, 0] if values.shape[1] == 1 else values)


class SizeResult(SizeRecord, _Shown):
    """The chosen design for each prior in `rows`, and every size that was tried in `points`.

    Examples:
        >>> works = sb.PointScenario(hazard_ratio=0.6, control_median=12)
        >>> truths = {"null": works.but(hazard_ratio=1), "alternative": works}
        >>> result = sb.size(design, search={"events_range": (20, 40)}, scenario=truths, seed=1)
        >>> result.rows[0].events is None  # too few
        True
    """


class PredictionResult(PredictionRecord, _Shown):
    """The forecast for a trial under way: one of `rows` for each prior and event target.

    Examples:
        >>> sb.predict(trial, design.but(events=150), elapsed=36, seed=1).rows[0].observed_events
        130
    """


class BalanceResult(BalanceRecord, _Shown):
    """How history compares with the new subjects: `balance` and `weighting`, by prior.

    Examples:
        >>> older = frame.assign(age=frame["age"] + 5)
        >>> len(sb.balance(frame, historical=older, columns={"balance": ["age"]}).summary())
        1
    """

    def summary(self) -> pd.DataFrame:
        """The means and standardised differences."""
        return frames.balance_frame(self)

    @property
    def weights(self) -> pd.DataFrame:
        """Each historical subject's row in its file, propensity score and weight, under each prior."""
        if self._weights is None:
            raise SurvborrowError("Saved results hold no subject's weight. They are in weights.csv.")
        return self._weights.copy()


Result = FitResult | PowerResult | SizeResult | PredictionResult | BalanceResult
_CLASSES: dict[str, type[Result]] = {
    "fit": FitResult,
    "power": PowerResult,
    "size": SizeResult,
    "predict": PredictionResult,
    "balance": BalanceResult,
}


def output_files(kind: str, forms: Forms) -> list[str]:
    return [RESULTS_FILE, *KINDS[kind].csv_files, *forms.names]


def write_results(
    result: Document,
    folder: "Folder",
    forms: Forms,
    designs: Callable[[], Mapping[str, bytes]] = dict,
    *,
    keep_designs: bool = False,
) -> None:
    """results.json first, and then each other part that can be made, whatever becomes of the rest.

    `designs` are study files that go with the result. Those of an earlier search are outdated, unless kept.
    """
    folder.write({RESULTS_FILE: to_json(result).encode()})
    parts = {"The tables": lambda: frames.csv_files(kind_of(result).frames()), "The design files": designs}
    parts |= {name: partial(lambda own: {own: forms.file(result, own)}, name) for name in forms.names}
    saved, faults = {RESULTS_FILE}, []
    for part, make in parts.items():
        try:
            files = make()
        except Exception as error:
            faults.append(f"{part} could not be saved. {cause_of(error)}")
            continue
        for name, content in files.items():  # one that is open in Excel does not keep the others back
            try:
                folder.write({name: content})
                saved.add(name)
            except SurvborrowError as error:
                faults.append(str(error))
    earlier = [] if keep_designs else [path.name for path in design_files_in(folder.path)]
    for name in sorted({*earlier, *(name for kind in _CLASSES for name in output_files(kind, Forms(True)))} - saved):
        try:
            folder.remove(name)
        except SurvborrowError as error:
            faults.append(str(error))
    try:
        folder.remove_inner(CHECK_FOLDER)  # it is of an earlier result, and may hold patients' rows
    except SurvborrowError as error:
        faults.append(str(error))
    if faults:
        flags = " --word" if forms.word or forms.template else ""
        raise SurvborrowError(
            f"The computation is finished, and is saved in {folder.path / RESULTS_FILE}. {' '.join(faults)} To write "
            f"the report again without computing, run: survborrow report {as_typed(folder.path)}{flags}"
        )


def _saved_draws(result: FitResult, path: Path) -> dict[str, pd.DataFrame]:
    """The draws beside a results file, if both are as they were written together."""
    from survborrow.study.folder import Folder

    folder = Folder(path.parent)
    if not (folder.owns(path.name) and folder.owns(frames.DRAWS_FILE)):
        return {}
    # By way of text: pandas' own parsing of numbers can be off in the last digit.
    table = pd.read_csv(path.parent / frames.DRAWS_FILE, dtype=object).iloc[:, 1:].astype(float)
    each = len(table) // len(result.fits)
    return {
        name: table.iloc[i * each : (i + 1) * each][list(map(frames.as_text, fit.parameters))]
        .set_axis(list(fit.parameters), axis=1)
        .reset_index(drop=True)
        for i, (name, fit) in enumerate(result.fits.items())
    }


def load_results(path: str | os.PathLike[str]) -> Result:
    """A saved result, of this release or an earlier one.

    Args:
        path: A results.json, or the folder that holds one.

    Examples:
        >>> sb.fit(trial, seed=1).save("results")
        >>> sb.load_results("results").kind
        'fit'
    """
    file = Path(path) / RESULTS_FILE if Path(path).is_dir() else Path(path)
    record = read_record(file)
    result = _CLASSES[record.kind]._of(record)
    if isinstance(result, FitResult):
        result._draws = _saved_draws(result, file)
    return result
