"""Who a run would use and how much disk it needs, with nothing trained, downloaded or written to ``output_dir``."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from rich.filesize import decimal

from mddnet.cohort.extraction import Recipe, attach, common_layout, describe, extract, prepared
from mddnet.cohort.roster import Member, name_left_out, used
from mddnet.cohort.study import Study
from mddnet.cohort.workers import run_cached
from mddnet.console import say, warn
from mddnet.features.cache import Cache, Content
from mddnet.io.source import Source
from mddnet.preprocess.settings import Preprocessing
from mddnet.runs.job import TrainJob
from mddnet.runs.summary import cohort_warnings, describe_cohort, print_table
from mddnet.shared import Shared
from mddnet.words import few

_NOTES_SHOWN = 12


def _checked(source: Source, preprocessing: Preprocessing) -> Content:
    from mddnet.preprocess.pipeline import preprocess

    clean = preprocess(preprocessing.read(source), preprocessing)
    return {**describe(clean), "clean_bytes": 4 * sum(stretch.size for stretch in clean.stretches)}, ()


def _check_quality(members: Sequence[Member], recipe: Recipe, workers: int | None) -> None:
    """Preprocess with the cheapest settings that leave out the same recordings."""
    eeg = [member for member in used(members) if member.content and member.recording.source.kind == "eeg"]
    work = [(recipe.key(m.content), partial(_checked, m.recording.source, recipe.preprocessing)) for m in eeg]
    attach(eeg, run_cached(Cache(recipe.cache_dir / "checks"), work, workers, "Checking signal quality"))


def _cache_bytes(members: Sequence[Member], recipe: Recipe, shared: Shared) -> int | None:
    """A window's size is measured on one recording. None if that would take a download."""
    checked = [member for member in used(members) if member.features]
    if not checked or (recipe.extractor.any_montage and recipe.extractor.subjects_dir is None):
        return None
    from mddnet.preprocess.pipeline import preprocess

    clean = preprocess(recipe.preprocessing.read(checked[0].recording.source), recipe.preprocessing)
    window_bytes = next(prepared(recipe.extractor, members, shared).extract(clean))[0].nbytes
    described = [member.features.description for member in checked if member.features]
    total = sum(one["clean_bytes"] + one["windows"] * window_bytes for one in described)
    return round(total * len(used(members)) / len(checked))


def _row(member: Member) -> tuple[str, ...]:
    one, spans = member.recording, member.survey.spans if member.survey else ()
    seconds = few([f"{round(start, 1):g}-{round(stop, 1):g}" for start, stop in spans])
    labels = (one.subject, one.file, one.condition or "-", f"{member.target:g}")
    return (*labels, seconds or "-", member.quality.get("interpolated") or "-")


def _electrodes(members: Sequence[Member], study: Study) -> Iterator[str]:
    checked = [member for member in members if member.features and member.recording.source.kind == "eeg"]
    if not checked:
        return
    channels = study.preprocessing.channels
    yield f"Electrodes: {'all that each recording has' if channels == 'all' else ', '.join(channels)}."
    references = Counter(str(member.quality.get("reference")).replace("_", " ") for member in checked)
    yield f"Reference: {', '.join(f'{name} in {count}' for name, count in references.most_common())}."
    if unknown := Counter(label for member in checked if member.survey for label in member.survey.unknown_labels):
        labels = [f"{label} (in {count})" for label, count in unknown.most_common()]
        yield f"Labels that were not recognised, and are not used (dataset.channel_map): {few(labels, 30)}."


def dry_run(job: TrainJob, study: Study) -> None:
    members, classes, preprocessing = study.members, study.cohort.classes, study.preprocessing.for_dry_run()
    recipe = Recipe(preprocessing, job.shared.cache_dir, study.extractor)
    _check_quality(members, recipe, job.shared.workers)
    if matrices := [member for member in used(members) if member.recording.source.kind == "matrix"]:
        extract(matrices, preprocessing, study.extractor, job.shared)
        common_layout(matrices)
    header = ("subject", "file", "condition", job.goal.target, "seconds", "interpolated")
    print_table(f"Would use {describe_cohort(members, classes)}", header, [_row(member) for member in used(members)])
    for sentence in _electrodes(used(members), study):
        say(sentence)
    name_left_out(members, "Would leave out")
    for sentence in cohort_warnings(study.cohort, members, most_notes=_NOTES_SHOWN):
        warn(sentence)
    job.splits(study)
    downloads = {member.recording.file: member.recording.download_bytes for member in used(members)}
    if n_bytes := sum(downloads.values()):
        say(f"Disk space for downloads: {decimal(n_bytes)}. Their quality and duplicates are checked once fetched.")
    if matrices:
        say("Disk space for features: about that of the matrices.")
        return
    needed = _cache_bytes(members, recipe, job.shared)
    size = "known once the downloads are there" if needed is None else f"about {decimal(needed)}"
    say(f"Disk space for features, in {job.shared.cache_dir}: {size}.")
