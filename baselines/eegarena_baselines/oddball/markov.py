"""A Gaussian hidden Markov model a class, and the features that they give a window."""

import numpy as np
from hmmlearn.hmm import GaussianHMM

from eegarena_baselines.classical import Floats

_STATES = {"likelihoods": 3, "states": 4}
_ITERATIONS = 50


class Markov:
    """Sequences are (windows, times, components); `of_each_class` holds those to learn from."""

    def __init__(self, kind: str, of_each_class: list[Floats], seed: int) -> None:
        self.kind = kind
        self.models = [_fitted(sequences, _STATES[kind], seed) for sequences in of_each_class]

    def features(self, sequences: Floats) -> Floats:
        """Each class's log-likelihood, and its lead over the first's; then what `states` adds."""
        scores = np.array([[model.score(each) for model in self.models] for each in sequences])
        columns = [scores, scores[:, 1:] - scores[:, :1]]
        if self.kind == "states":
            columns += [_paths(model, sequences) for model in self.models]
        return np.hstack(columns)


def _fitted(sequences: Floats, states: int, seed: int) -> GaussianHMM:
    # Slight priors keep a state that is never visited from dividing by zero.
    priors = {"startprob_prior": 1.001, "transmat_prior": 1.001, "means_weight": 1e-6}
    model = GaussianHMM(states, "diag", n_iter=_ITERATIONS, random_state=seed, **priors)
    return model.fit(*_joined(sequences))


def _joined(sequences: Floats) -> tuple[Floats, list[int]]:
    count, times, components = sequences.shape
    return sequences.reshape(-1, components), [times] * count


def _paths(model: GaussianHMM, sequences: Floats) -> Floats:
    """Along the likeliest path: the share of time in each state, and where it goes from each."""
    visits = np.eye(model.n_components)[model.predict(*_joined(sequences)).reshape(len(sequences), -1)]
    moves = visits[:, :-1].transpose(0, 2, 1) @ visits[:, 1:]
    moves /= np.maximum(moves.sum(axis=2, keepdims=True), 1)
    return np.hstack([visits.mean(axis=1), moves.reshape(len(sequences), -1)])
