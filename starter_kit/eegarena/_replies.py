"""The JSON that the server sends, as types. Times are ISO 8601 in UTC. A newer server may add keys."""

from typing import Any, NotRequired, TypedDict


class User(TypedDict):
    id: int
    username: str
    email: str | None
    is_admin: bool
    verified: bool


class Metric(TypedDict):
    name: str
    label: str
    unit: str
    higher_is_better: bool
    digits: int


class TaskProtocol(TypedDict):
    name: str | None
    hash: str


class PhaseTask(TypedDict):
    name: str
    title: str
    weight: float
    higher_is_better: bool
    metrics: list[Metric]
    metric_weights: dict[str, float] | None
    classes: list[str]
    protocol: TaskProtocol | None
    public_labels: bool


class Phase(TypedDict):
    name: str
    start: str
    end: str | None
    state: str
    sealed: bool
    scores: str
    scores_visible: bool
    carry_over: bool
    live_share: float | None
    ladder: bool
    rounding: float | None
    intervals: str
    simulated: bool
    daily_limit: int | None
    total_limit: int | None
    queue: str
    limits: dict[str, float]
    tasks: list[PhaseTask]


class Environments(TypedDict):
    requirements: bool
    images: bool
    registries: list[str]
    architecture: str


class Competition(TypedDict):
    slug: str
    name: str
    description: str
    timezone: str
    environments: Environments
    organisers: list[str]
    team_size: int | None
    approval: bool
    released_teams: int
    forum: str | None
    pages: list[str]
    current_phase: str
    phases: list[Phase]


class Team(TypedDict):
    name: str
    members: list[str]
    size_limit: int | None
    invitation_code: str
    baseline: bool
    disqualification: str | None


class Participation(TypedDict):
    rules: str
    rules_hash: str
    accepted_at: str | None
    registered: bool
    awaits_approval: bool
    ban: str | None
    obstacle: str | None


class Quota(TypedDict):
    phase: str
    left: int | None
    daily_limit: int | None
    daily_left: int | None
    total_limit: int | None
    total_left: int | None
    renews_at: str | None


class TaskResult(TypedDict):
    score: float
    metrics: dict[str, float]
    protocol: NotRequired[TaskProtocol]
    details: NotRequired[dict[str, Any]]


class Failure(TypedDict):
    kind: str
    message: str | None


class FoldProgress(TypedDict):
    done: int
    total: int


class Submission(TypedDict):
    id: str
    competition: str
    phase: str
    team: str
    submitted_by: str
    kind: str
    image: str | None
    filename: str
    note: str
    pretrained_on: str | None
    size: int
    sha256: str
    submitted_at: str
    sealed: bool
    simulated: bool
    status: str
    stage: str
    done: bool
    queue_position: int | None
    progress: FoldProgress | None
    started_at: str | None
    finished_at: str | None
    uses_quota: bool
    chosen: bool
    final: bool
    withdrawn: bool
    disqualification: str | None
    carried: bool
    frozen: bool
    overall: float | None
    tasks: dict[str, TaskResult]
    interval: list[float] | None
    interval_note: str | None
    task_intervals: dict[str, list[float]]
    missing_tasks: dict[str, str | None]
    score_withheld: bool
    held_by: str | None
    error: Failure | None
    hashes: dict[str, str]


class Column(TypedDict):
    key: str
    task: str | None
    metric: str | None
    label: str
    unit: str
    higher_is_better: bool
    digits: int
    description: str


class RowUncertainty(TypedDict):
    interval: list[float]
    rank_range: list[int] | None
    chance_of_first: float | None
    against_baseline: str | None


class Uncertainty(TypedDict):
    note: str | None
    subjects: int | None
    paired: bool
    baseline: str | None
    baseline_score: float | None
    axis: list[float] | None


class Difference(TypedDict):
    task: str | None
    label: str
    first: float | None
    second: float | None
    difference: float | None
    interval: list[float] | None
    chance_better: float | None
    verdict: str | None
    note: str | None


class Comparison(TypedDict):
    competition: str
    phase: str
    simulated: bool
    ranking: str
    higher_is_better: bool
    first: str
    second: str
    summary: str
    differences: list[Difference]


class Row(TypedDict):
    rank: int
    team: str
    baseline: bool
    mine: bool
    score: float
    mean_rank: float | None
    uncertainty: RowUncertainty | None
    task_intervals: dict[str, list[float]]
    tasks: dict[str, TaskResult]
    pretrained_on: str | None
    entries: int
    prize_eligible: bool
    prize_place: int | None
    special_prize: str | None
    submitted_at: str


class Board(TypedDict):
    competition: str
    phase: Phase
    simulated: bool
    ranking: str
    task: str | None
    frozen_at: str | None
    published_at: str | None
    sort: str
    teams: int
    matches: int
    offset: int
    my_rank: int | None
    columns: list[Column]
    uncertainty: Uncertainty
    leaderboard: list[Row]
