"""The lines of a report's first page that every kind of result shares."""

from fractions import Fraction

from survborrow.analysis.records import Borrowed
from survborrow.base.records import DataRow
from survborrow.base.text import counted, joined, quoted
from survborrow.report import estimand_words, headings, rule_words
from survborrow.report.recorded import Recorded
from survborrow.report.render.document import Line
from survborrow.report.words import capitalized, initial_prior, number

_LARGEST_PART = 12  # of an allocation ratio


def line(label: str, texts: list[str], *see: str) -> list[Line]:
    """None if there is nothing to say."""
    shown = [capitalized(text).removesuffix(".") + "." for text in texts if text]
    return [Line(label, shown, see)] if shown else []


def endpoint(settings: Recorded) -> list[Line]:
    compared = "" if settings.blinded else f", compared by the {estimand_words.in_full(settings)}"
    return line("Endpoint", [settings.names.time_to_event + compared], headings.MODEL)


def allocation_ratio(shares: list[float]) -> str:
    for smallest in range(1, _LARGEST_PART + 1):
        parts = [Fraction(share / min(shares) * smallest).limit_denominator(100) for share in shares]
        if all(abs(part - round(part)) < 0.005 for part in parts):
            return ":".join(str(round(part)) for part in parts)
    return ":".join(f"{share / min(shares):.3g}" for share in shares)


def allocation(settings: Recorded) -> list[Line]:
    design, names = settings.design, settings.names
    if design is None or settings.blinded:
        return []
    if design.treated_share == 1:
        benchmark, arm = settings.hypothesis.benchmark, f", {names.in_prose('treated')}," * bool(names.treated)
        against = f"a benchmark of {rule_words.benchmark(benchmark, settings)}" if benchmark else "outside controls"
        return line("Arms", [f"one arm{arm} against {against}"], headings.CONDUCT)
    control, *treated = design.arm_shares.tolist()
    arms = quoted(settings.arms) if settings.arms else names.in_prose("treated") if names.treated else "treatment"
    blocks = f" in blocks of {design.block_size}" if design.block_size else ""
    text = f"{arms} against {names.in_prose('control')}, randomised {allocation_ratio([*treated, control])}{blocks}"
    return line("Arms", [text], headings.CONDUCT)


def subjects_and_events(rows: list[DataRow], settings: Recorded) -> str:
    """By arm."""
    parts = []
    for arm in ("control", "treated", "blinded", *settings.arms):
        if in_arm := [row for row in rows if row.arm == arm]:
            events = counted(sum(row.events for row in in_arm), "event")
            subjects = sum(row.subjects or 0 for row in in_arm)
            if any(row.subjects is None for row in in_arm):
                parts.append(f"{events} among {settings.names.subjects(arm)}")
            else:
                who = counted(subjects, "subject") if arm == "blinded" else settings.names.counted(arm, subjects)
                parts.append(f"{who} with {events}")
    return ", and ".join([", ".join(parts[:-1]), parts[-1]] if parts[1:] else parts)


def new_and_earlier_data(settings: Recorded) -> tuple[str, str]:
    """Either may be empty. So that a misread file shows at once."""
    record, sets = settings.record, len(settings.history)
    new, earlier = ([row for row in record.data if (row.data_set == "current") is is_new] for is_new in (True, False))
    history = (
        [subjects_and_events(earlier, settings.of_history) + f", in {sets} data sets" * (sets > 1)] if sets else []
    )
    history += [counted(len(record.published), "published hazard ratio")] if record.published else []
    return subjects_and_events(new, settings), "; and ".join(history)


def data(settings: Recorded) -> list[Line]:
    new, earlier = new_and_earlier_data(settings)
    unused = "; no prior uses them" * bool(earlier and settings.priors and not settings.uses_history)
    return line("New trial", [new], headings.DATA) + line("Earlier data", [earlier + unused], headings.DATA)


def benchmark(settings: Recorded) -> list[Line]:
    stated = settings.hypothesis.benchmark
    return line("Benchmark", [f"{rule_words.benchmark(stated, settings)}, taken as known"] if stated else [])


def priors(settings: Recorded, described: dict[str, str] | None = None) -> list[Line]:
    """`described` has those that a search has changed."""
    if settings.blinded:
        return []
    leading, described = settings.leading_priors, described or {}
    texts = [described.get(name) or settings.priors[name].mention(name) for name in leading]
    if settings.states_the_effect:
        texts.append(f"the initial prior on the log hazard ratio is {initial_prior(settings.model.beta_prior)}")
    if others := [name for name in settings.priors if name not in leading]:
        texts.append(
            f"{'sensitivity analyses' if settings.primary else 'for comparison'}: {joined(map('“{}”'.format, others))}"
        )
    return line("Primary prior" if settings.primary else "Priors" if leading[1:] else "Prior", texts, headings.PRIORS)


def worth_in_events(own: Borrowed) -> str:
    if own.effective_control_events is not None:
        return f"{number(own.effective_control_events, 2)} effective control events"
    if own.effective_events < 0.05 < own.discounted_events:  # controls alone
        return f"{number(own.discounted_events, 2)} discounted events"
    return f"{number(max(round(own.effective_events, 1), 0), 2)} effective events"
