"""Choose the wheels that a runtime lacks.

pip is not used: it judges markers by its own Python, not the runtime's, and it follows a wheel's
dependency on a URL, and builds what it finds there.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from email.message import Message
from functools import cache
from typing import Any

from packaging.requirements import Requirement
from packaging.specifiers import InvalidSpecifier, SpecifierSet
from packaging.utils import canonicalize_name, parse_wheel_filename
from packaging.version import Version
from pydantic import BaseModel
from resolvelib import AbstractProvider, BaseReporter, ResolutionImpossible, ResolutionTooDeep, Resolver

from eegarena._errors import FailureKind, RunFailure
from eegarena._text import quoted
from eegarena_worker.sandboxes.packages_index import Offer

_MAX_ROUNDS = 5000


class _Installed(BaseModel):
    name: str
    version: str
    requires: list[str]


class Runtime(BaseModel):
    """What the runner's `describe` stage reports. The most specific tag comes first."""

    markers: dict[str, str]
    tags: list[str]
    installed: list[_Installed]


@dataclass(frozen=True)
class _Candidate:
    name: str
    version: Version
    offer: Offer | None
    """None for the runtime's own."""
    extras: frozenset[str] = frozenset()


def resolve(
    requirements: Sequence[Requirement],
    runtime: Runtime,
    offers: Callable[[str], list[Offer]],
    metadata: Callable[[Offer], Message],
    check_time: Callable[[], None],
) -> list[Offer]:
    provider = _Provider(runtime, offers, metadata, check_time)
    wanted = [each for each in requirements if provider.applies(each, [""])]
    try:
        result = Resolver(provider, BaseReporter()).resolve(wanted, max_rounds=_MAX_ROUNDS)
    except ResolutionImpossible as error:
        raise _missing(
            provider.explain([(cause.requirement, cause.parent) for cause in error.causes])
        ) from None
    except ResolutionTooDeep:
        raise _missing("Too many versions had to be tried. Pin them in requirements.txt.") from None
    chosen = {candidate.offer for candidate in result.mapping.values() if candidate.offer}
    return sorted(chosen, key=lambda offer: offer.filename)


class _Provider(AbstractProvider[Requirement, _Candidate, str]):
    """As in pip, `name[extra]` is a package of its own that depends on the same version of `name`."""

    def __init__(
        self,
        runtime: Runtime,
        offers: Callable[[str], list[Offer]],
        metadata: Callable[[Offer], Message],
        check_time: Callable[[], None],
    ) -> None:
        self._markers, self._check_time = runtime.markers, check_time
        self._ranks = {tag: rank for rank, tag in reversed(list(enumerate(runtime.tags)))}
        self._installed = {str(canonicalize_name(each.name)): each for each in reversed(runtime.installed)}
        self._offers, self._metadata, self._wheels = cache(offers), cache(metadata), cache(self._fitting)

    def identify(self, requirement_or_candidate: Requirement | _Candidate) -> str:
        name, extras = requirement_or_candidate.name, requirement_or_candidate.extras
        return " ".join([canonicalize_name(name), *sorted(extras)])

    def get_preference(
        self,
        identifier: str,
        resolutions: Mapping[str, _Candidate],
        candidates: Mapping[str, Iterator[_Candidate]],
        information: Mapping[str, Iterator[Any]],
        backtrack_causes: Sequence[Any],
    ) -> Any:
        pinned = any(_is_pin(cause.requirement.specifier) for cause in information[identifier])
        troubled = any(self.identify(cause.requirement) == identifier for cause in backtrack_causes)
        return not pinned, not troubled, " " not in identifier, identifier

    def find_matches(
        self,
        identifier: str,
        requirements: Mapping[str, Iterator[Requirement]],
        incompatibilities: Mapping[str, Iterator[_Candidate]],
    ) -> Callable[[], Iterator[_Candidate]]:
        self._check_time()
        name, *extras = identifier.split()
        asked = [*requirements[identifier], *(requirements[name] if extras and name in requirements else ())]
        wanted = SpecifierSet(",".join(str(each.specifier) for each in asked))
        refused = {candidate.version for candidate in incompatibilities[identifier]}
        return lambda: (
            replace(found, extras=frozenset(extras))
            for found in self._matches(name, wanted)
            if found.version not in refused
        )

    def is_satisfied_by(self, requirement: Requirement, candidate: _Candidate) -> bool:
        return requirement.specifier.contains(candidate.version, prereleases=True)

    def get_dependencies(self, candidate: _Candidate) -> Iterator[Requirement]:
        if candidate.extras:
            yield Requirement(f"{candidate.name}==={candidate.version}")
        if candidate.offer is None:
            lines = self._installed[candidate.name].requires
        else:
            lines = [str(line) for line in self._metadata(candidate.offer).get_all("Requires-Dist", [])]
        for line in lines:
            try:
                needed = Requirement(line)
                if not self.applies(needed, candidate.extras or [""]):
                    continue
            except (ValueError, KeyError, RecursionError):
                needed = None
            if needed and not needed.url:
                yield needed
            elif candidate.offer:
                raise _missing(
                    f"{candidate.offer.filename} depends on {quoted(line)}, which is not a name and a "
                    "version. Ask for another version, or do without it."
                )

    def applies(self, requirement: Requirement, extras: Iterable[str]) -> bool:
        marker = requirement.marker
        return marker is None or any(marker.evaluate(self._markers | {"extra": extra}) for extra in extras)

    def explain(self, causes: Sequence[tuple[Requirement, _Candidate | None]]) -> str:
        def asked(needed: Requirement, parent: _Candidate | None) -> str:
            who = f"{parent.name} {parent.version}" if parent else "requirements.txt"
            return f"{who} asks for {needed.name}{needed.specifier}"

        for needed, parent in causes:
            name = canonicalize_name(needed.name)
            if not any(self._matches(name, needed.specifier)):
                return f"{asked(needed, parent)}, {self._lack(name, needed.specifier)}"
        clashes = list(dict.fromkeys(asked(*cause) for cause in causes))
        return f"No versions fit together: {'; '.join(clashes[:6])}. Loosen a version in requirements.txt."

    def _lack(self, name: str, wanted: SpecifierSet) -> str:
        if not self._offers(name):
            return "which is not in the package index or wheel folder. Check its name, or ask the organisers."
        wheels = self._wheels(name)
        asked = [version for version in wheels if wanted.contains(version, prereleases=True)]
        if others := [str(key) for key, offer in wheels.items() if key not in asked and not offer.yanked]:
            return f"but no wheel of that version fits the runtime. Ask for one of: {', '.join(others[:8])}."
        if not _is_pin(wanted) and (yanked := [version for version in asked if wheels[version].yanked]):
            return (
                f"whose wheels were withdrawn (yanked). To use one all the same, write {name}=={yanked[0]}."
            )
        return (
            f"which has no wheel for Python {self._markers['python_version']} on "
            f"{self._markers['platform_machine']}. Nothing is built from source: put it beside submission.py."
        )

    def _matches(self, name: str, wanted: SpecifierSet) -> Iterator[_Candidate]:
        """The runtime's own comes first, so the index is asked only if that will not do."""
        own = None
        with suppress(KeyError, ValueError):
            own = Version(self._installed[name].version)
        if own and wanted.contains(own, prereleases=True):
            yield _Candidate(name, own, None)
        wheels = self._wheels(name)
        for version in wanted.filter(key for key in wheels if _is_pin(wanted) or not wheels[key].yanked):
            if version != own and self._runs(str(self._metadata(wheels[version]).get("Requires-Python", ""))):
                yield _Candidate(name, version, wheels[version])

    def _fitting(self, name: str) -> dict[Version, Offer]:
        """The best wheel of each version, newest first."""
        ranked = []
        for offer in self._offers(name):
            with suppress(ValueError):
                project, version, _, tags = parse_wheel_filename(offer.filename)
                rank = min(self._ranks[str(tag)] for tag in tags if str(tag) in self._ranks)
                if project == name and self._runs(offer.requires_python):
                    ranked.append(((version, not offer.yanked, -rank), offer))
        best: dict[Version, Offer] = {}
        for (version, *_), offer in sorted(ranked, key=lambda pair: pair[0], reverse=True):
            best.setdefault(version, offer)
        return best

    def _runs(self, requires_python: str) -> bool:
        # A Python that was built between two releases calls itself 3.11.0+, which is no version.
        python = self._markers["python_full_version"].rstrip("+")
        try:
            return SpecifierSet(requires_python).contains(python, prereleases=True)
        except InvalidSpecifier:
            return True


def _is_pin(wanted: SpecifierSet) -> bool:
    return any(each.operator in ("==", "===") and "*" not in each.version for each in wanted)


def _missing(message: str) -> RunFailure:
    return RunFailure(FailureKind.MISSING_PACKAGE, message)
