"""The look at a cohort that is the same for every model: what can be read, and what is there twice."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from mddnet.cohort.adapting import common_channels, surveys_by_dataset
from mddnet.cohort.content import content_of, unchanged
from mddnet.cohort.roster import Member, by_subject, used
from mddnet.cohort.survey import SURVEY_VERSION, Survey, detect_mains, duplicate_groups, survey
from mddnet.cohort.workers import run_cached
from mddnet.errors import RecordingError
from mddnet.features.cache import Cache, Content
from mddnet.io.recordings import READER_VERSION
from mddnet.io.source import Source
from mddnet.preprocess.settings import Preprocessing
from mddnet.shared import Shared
from mddnet.storage import digest

# Reading is quick, so starting processes pays only for many files.
_SURVEYS_WORTH_PROCESSES = 12
# With `channels: all`, an electrode is kept unless more of a dataset's recordings than this lack it.
_LACKING_SHARE = 0.2


def _survey(source: Source, content: str) -> Content:
    with unchanged(source, content):
        return survey(source).model_dump(mode="json"), ()


def take_surveys(members: Sequence[Member], shared: Shared) -> None:
    """Read each recording that is still used and is on disk; one that cannot be read fails."""
    for member in used(members):
        if member.recording.download_bytes:
            continue
        try:
            member.content = content_of(member.recording.source)
        except RecordingError as error:
            member.fail(error)
        except OSError as error:
            member.fail(f"it cannot be opened ({error.strerror})")
    present = [member for member in used(members) if member.content]
    versions = [READER_VERSION, SURVEY_VERSION]
    work = [(digest([versions, m.content]), partial(_survey, m.recording.source, m.content)) for m in present]
    cache = Cache(shared.cache_dir / "surveys")
    results = run_cached(cache, work, shared.workers, "Reading recordings", _SURVEYS_WORTH_PROCESSES)
    for member, result in zip(present, results, strict=True):
        if isinstance(result, RecordingError):
            member.fail(result)
        else:
            member.survey = Survey.model_validate(result.description)


def copies(members: Sequence[Member]) -> list[list[Member]]:
    """Groups of members that hold the same recording."""
    surveyed = [member for member in members if member.survey]
    groups = duplicate_groups([member.survey.fingerprint for member in surveyed if member.survey])
    return [[surveyed[number] for number in sorted(group)] for group in groups if len(group) > 1]


def _same_people(groups: Sequence[Sequence[Member]]) -> list[set[str]]:
    """Sets of ids that shared recordings link, directly or through another id."""
    linked: dict[str, set[str]] = {}
    for group in groups:
        ids = set().union(*(linked.get(m.recording.subject, {m.recording.subject}) for m in group))
        linked.update(dict.fromkeys(ids, ids))
    return list({min(ids): ids for ids in linked.values()}.values())


def _seconds(member: Member) -> int:
    return round(member.survey.usable_seconds) if member.survey else 0


def drop_duplicates(members: Sequence[Member]) -> None:
    """Use a recording once, in its longest copy. Ids that share one are one person, who keeps one id and its files."""
    order = {subject: n for n, subject in enumerate(dict.fromkeys(m.recording.subject for m in members))}
    people, groups = by_subject(used(members)), copies(used(members))
    for ids in _same_people(groups):
        kept, *others = sorted(ids, key=lambda subject: (-sum(map(_seconds, people[subject])), order[subject]))
        if len({people[subject][0].target for subject in ids}) > 1:
            for member in (member for subject in ids for member in people[subject]):
                member.fail(f"one recording is filed under people with different labels: {', '.join(sorted(ids))}")
            continue
        for member in (member for subject in others for member in people[subject]):
            member.reason = f"duplicate: the same person as {kept}"
    for group in groups:
        if remaining := used(group):
            longest = max(remaining, key=_seconds)
            for member in group:
                if member is not longest:
                    member.reason = f"duplicate: the same recording as {longest.recording.file}"


def cohort_mains(members: Sequence[Member]) -> tuple[float, ...]:
    """Every mains frequency in the cohort. All recordings get all notches, or the notch would tell them apart."""
    eeg = [member for member in used(members) if member.recording.source.kind == "eeg"]
    declared = {member.recording.mains for member in eeg if member.recording.mains}
    unknown = [member.survey for member in eeg if member.survey and not member.recording.mains]
    return tuple(sorted(map(float, declared | set(detect_mains(unknown) if unknown else ()))))


def settle(preprocessing: Preprocessing, members: Sequence[Member], any_montage: bool) -> Preprocessing:
    """Decide ``notch: auto``, ``channels: all`` and ``reference: auto`` for the whole cohort, from no labels."""
    settled: dict[str, Any] = {}
    if preprocessing.notch == "auto":
        settled["notch"] = cohort_mains(members)
    if preprocessing.channels == "all" and not any_montage and (datasets := surveys_by_dataset(members)):
        settled["channels"] = tuple(common_channels(datasets, _LACKING_SHARE))
    if not isinstance(channels := settled.get("channels", preprocessing.channels), str):
        settled["reference"] = preprocessing.reference_for(len(channels))
    return preprocessing.model_copy(update=settled)
