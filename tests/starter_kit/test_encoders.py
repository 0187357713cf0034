"""The encoder contract and the trainer, in this process."""

import copy
import dataclasses
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from sklearn.metrics import balanced_accuracy_score, r2_score
from torch import nn

from eegarena import LabelledWindows, Protocol, RunFailure, Task, WindowBatch
from eegarena._runner import encoder_training, encoders
from eegarena._runner.encoder_network import Network
from eegarena._runner.encoder_training import rate_factor, train_network

TASK = Task(
    name="toy",
    sfreq=8.0,
    ch_names=["C3", "C4"],
    ch_positions=np.zeros((2, 3)),
    outputs={"probabilities": (2,)},
    classes=["a", "b"],
    device="cpu",
    folder=Path(),
    n_times=4,
)
QUICK = Protocol(epochs=4, batch_size=16, learning_rate=0.02, seeds=2, checkpoint="last")


class Encoder(nn.Module):
    def __init__(self, task):
        super().__init__()
        self.layers = nn.Sequential(
            *(nn.Sequential(nn.Conv1d(n, 6, 1), nn.BatchNorm1d(6), nn.Dropout(0.1)) for n in (2, 6, 6))
        )
        self.offset = nn.Parameter(torch.ones(1, 1))
        self.first = copy.deepcopy(self.state_dict())
        self.calls = []

    def forward(self, windows):
        self.calls.append([layer[2].training for layer in self.layers])
        return self.layers(windows).transpose(1, 2) + self.offset

    def changed(self):
        return {name for name, value in self.state_dict().items() if not value.equal(self.first[name])}


def labelled(count=64, seed=0, every=2, lift=2.0):
    labels = (np.arange(count) % every == 0).astype(np.int64)
    windows = np.random.default_rng(seed).standard_normal((count, 2, 4), dtype=np.float32)
    windows[:, 0] += lift * labels[:, None]
    return LabelledWindows(windows, labels, np.zeros(count, np.int64))


TRAIN, VALID, TEST = labelled(), labelled(seed=1), labelled(seed=2)


def trained(encoder=Encoder, task=TASK, train=TRAIN, valid=VALID, **factors):
    return train_network(encoder, task, QUICK.replace(**factors), 0, train, valid)


def accuracy(network, test=TEST):
    return balanced_accuracy_score(test.labels, network.predict(test, 50).argmax(1))


def same(one, other):
    return all(value.equal(other.state_dict()[name]) for name, value in one.state_dict().items())


@pytest.mark.parametrize("head", ["attention", "average", "mlp"])
@pytest.mark.parametrize("adaptation", ["probe", "full", "probe-then-full", "last-layers"])
def test_every_head_learns_under_every_adaptation(head, adaptation):
    # A random frozen encoder shrinks the signal, so a probe needs longer.
    epochs = 80 if adaptation == "probe" else 10
    assert accuracy(trained(head=head, adaptation=adaptation, epochs=epochs, learning_rate=0.1)) > 0.85


@pytest.mark.parametrize(
    ("factors", "learning"),
    [
        ({"adaptation": "probe"}, ()),
        ({"adaptation": "last-layers"}, ("layers.2",)),
        ({"adaptation": "last-layers", "layers": 2}, ("layers.1", "layers.2")),
        ({"adaptation": "last-layers", "layers": 9}, ("layers",)),
        ({"adaptation": "full"}, ("layers", "offset")),
    ],
)
def test_frozen_layers_keep_their_weights_and_statistics_and_drop_nothing(factors, learning, monkeypatch):
    monkeypatch.setattr(encoder_training, "_KEPT_TOKEN_BYTES", 0)
    encoder = trained(checkpoint="best", **factors).encoder
    assert encoder.changed() == {name for name in encoder.first if name.startswith(learning)}
    assert list(np.any(encoder.calls, axis=0)) == [f"layers.{n}".startswith(learning) for n in range(3)]


def test_what_an_encoder_froze_itself_stays_frozen():
    class Partly(Encoder):
        def __init__(self, task):
            super().__init__(task)
            self.offset.requires_grad_(False)

    encoder = trained(Partly, adaptation="probe-then-full").encoder
    assert set(encoder.first) - encoder.changed() == {"offset"}


def test_probe_then_full_thaws_the_encoder_half_way(monkeypatch):
    monkeypatch.setattr(encoder_training, "_KEPT_TOKEN_BYTES", 0)
    _sizing, *steps = trained(adaptation="probe-then-full").encoder.calls
    assert steps == [[False] * 3] * 8 + [[True] * 3] * 8


def test_a_probe_runs_the_encoder_once_and_learns_what_it_would_without(monkeypatch):
    kept = trained(adaptation="probe")
    monkeypatch.setattr(encoder_training, "_KEPT_TOKEN_BYTES", 0)
    plain = trained(adaptation="probe")
    assert (len(kept.encoder.calls), len(plain.encoder.calls)) == (1 + 4, 1 + 16)
    np.testing.assert_allclose(kept.predict(TEST, 64), plain.predict(TEST, 64), atol=1e-5)


def test_best_restores_the_weights_of_the_best_epoch_and_last_never_looks_at_validation():
    # Learning harms these labels, so the best epoch is an early one.
    contrary = dataclasses.replace(VALID, labels=1 - VALID.labels)
    factors = {"schedule": "constant", "learning_rate": 0.003, "head": "average"}
    by_epoch = [trained(epochs=epochs, **factors) for epochs in range(1, 7)]
    scores = [accuracy(network, contrary) for network in by_epoch]
    assert max(scores) > scores[-1]
    best = trained(valid=contrary, checkpoint="best", epochs=6, **factors)
    assert [score for score, other in zip(scores, by_epoch, strict=True) if same(best, other)] == [
        max(scores)
    ]
    assert same(trained(valid=contrary, epochs=6, **factors), by_epoch[-1])


def test_best_is_last_where_nothing_validates(capsys):
    assert same(trained(valid=labelled(0), checkpoint="best"), trained())
    assert "no validation windows" in capsys.readouterr().out


def test_the_trainer_equals_a_plain_torch_loop():
    class Plain(nn.Module):
        def __init__(self, task):
            super().__init__()
            self.layers = nn.Sequential(nn.Linear(4, 3))

        def forward(self, windows):
            return self.layers(windows)

    data = labelled(every=4)
    ours = trained(Plain, train=data, head="average", batch_size=64, epochs=7, clip=0.1)
    torch.manual_seed(0)
    body, head = nn.Linear(4, 3), nn.Linear(3, 2)
    groups = [{"params": [body.weight, head.weight]}, {"params": [body.bias, head.bias], "weight_decay": 0}]
    optimiser = torch.optim.AdamW(groups, 0.02, weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, 7)
    loss = nn.CrossEntropyLoss(torch.tensor([1.0, 3.0]))
    for _ in range(7):
        optimiser.zero_grad()
        loss(head(body(torch.tensor(data.windows)).mean(1)), torch.tensor(data.labels)).backward()
        nn.utils.clip_grad_norm_([*body.parameters(), *head.parameters()], 0.1)
        optimiser.step()
        schedule.step()
    expected = head(body(torch.tensor(TEST.windows)).mean(1)).softmax(1).detach()
    np.testing.assert_allclose(ours.predict(TEST, 64), expected, atol=1e-5)


def test_the_rate_warms_up_and_then_falls():
    factors = [rate_factor(Protocol(warm_up=0.5), step, 8) for step in range(8)]
    assert factors == pytest.approx([0.25, 0.5, 0.75, 1, 1, 0.854, 0.5, 0.146], abs=1e-3)


@pytest.mark.parametrize(
    "change", [{"optimiser": "adam"}, {"optimiser": "sgd"}, {"steps": 5}, {"warm_up": 0.5}, {"batch_size": 8}]
)
def test_a_training_factor_changes_the_training(change):
    assert not same(trained(**change), trained())


def test_balanced_weights_find_a_rare_class():
    rare, test = labelled(400, every=20, lift=0.7), labelled(400, seed=3, lift=0.7)
    balanced, equal = (
        accuracy(trained(train=rare, head="average", batch_size=64, epochs=8, class_weights=weights), test)
        for weights in ("balanced", "equal")
    )
    assert balanced > equal + 0.1


def test_a_regression_is_learnt_in_any_unit():
    task = dataclasses.replace(TASK, classes=[], outputs={"value": ()})
    train, valid, test = (
        dataclasses.replace(part, labels=1e6 + 1e3 * part.windows[:, 0].mean(1, dtype=float))
        for part in (TRAIN, VALID, TEST)
    )
    network = trained(task=task, train=train, valid=valid, head="average", checkpoint="best", epochs=10)
    assert r2_score(test.labels, network.predict(test, 64)) > 0.9


def test_no_batch_holds_one_window_which_batch_norm_would_refuse():
    class Pooled(nn.Module):
        def __init__(self, task):
            super().__init__()
            self.layers = nn.Sequential(nn.Flatten(), nn.BatchNorm1d(8))

        def forward(self, windows):
            return self.layers(windows)[:, None]

    assert trained(Pooled, train=labelled(5), batch_size=2).predict(labelled(1), 2).shape == (1, 2)


def test_an_encoder_may_take_context_and_bring_its_own_head():
    class Listening(Encoder):
        def forward(self, windows, context=None, context_mask=None):
            heard = windows if context is None else (context * context_mask[..., None, None]).sum(1)
            return super().forward(heard)

        def make_head(self, outputs):
            return nn.Sequential(nn.Flatten(), nn.LayerNorm(24), nn.Linear(24, outputs))

    def in_context(part):
        mask = np.tile([True, False], (len(part.labels), 1))
        context = np.stack([part.windows, -part.windows], axis=1)
        return dataclasses.replace(part, windows=0 * part.windows, context=context, context_mask=mask)

    network = trained(Listening, train=in_context(TRAIN), head="own")
    assert isinstance(network.head[1], nn.LayerNorm)
    assert accuracy(network, in_context(TEST)) > 0.85
    assert accuracy(trained(Listening)) > 0.85
    assert same(trained(head="own"), trained(head="average"))


def test_each_seed_has_its_own_predictions_which_repeat_and_survive_storing(tmp_path):
    class Noisy(Encoder):
        def __init__(self, task):
            super().__init__(task)
            self.seed = task.seed

        def forward(self, windows):
            return super().forward(windows + self.training * np.random.normal(0, 0.1))  # noqa: NPY002

    module, protocol = SimpleNamespace(Encoder=Noisy), QUICK.replace(first_seed=7)
    encoders.fit(module, TASK, protocol.to_json(), TRAIN, VALID, tmp_path)
    batches = [WindowBatch(TEST.windows[:1]), WindowBatch(TEST.windows[1:])]
    encoders.predict(module, TASK, protocol.to_json(), batches, tmp_path, tmp_path)
    first, second = np.load(tmp_path / "probabilities.npy")
    again = train_network(Noisy, TASK, protocol, 8, TRAIN, VALID)
    assert again.encoder.seed == 8
    np.testing.assert_allclose(second, again.predict(TEST, 64), atol=1e-5)
    assert np.abs(first - second).max() > 0.01


def altered(**members):
    return type("Encoder", (Encoder,), members)


def with_layers(layers):
    def start(self, task):
        nn.Module.__init__(self)
        self.layers = layers

    return altered(__init__=start)


@pytest.mark.parametrize(
    ("encoder", "message"),
    [
        (type("Encoder", (), {}), "must be a torch.nn.Module"),
        (type("Encoder", (nn.Module,), {}), r"__init__\(self, task\)"),
        (altered(__init__=lambda self, width, depth: None), r"__init__\(self, task\)"),
        (with_layers(None), "needs `layers`.*It has none"),
        (with_layers([]), "It is empty"),
        (with_layers([nn.Linear(1, 1)]), "Make it a torch.nn.ModuleList"),
        (altered(forward=lambda self, x: x.mean(2)), r"returned \(2, 2\). For one token"),
        (altered(forward=lambda self, x: (x, x)), "returned a tuple"),
        (altered(forward=lambda self, x: x[:, :, : len(x)]), "the same"),
        (altered(forward=lambda self, x: x.log()), "loss became nan at step 1"),
        (altered(make_head=lambda self, n: nn.Linear(6, n)), r"here \(2, 2\); it returned \(2, 4, 2\)"),
    ],
)
def test_a_broken_contract_is_answered_with_its_mend(encoder, message, tmp_path):
    protocol = QUICK.replace(head="own").to_json()
    with pytest.raises(RunFailure, match=message):
        encoders.fit(SimpleNamespace(Encoder=encoder), TASK, protocol, TRAIN, VALID, tmp_path)


def test_a_model_built_around_a_class_named_encoder_is_still_a_model():
    model = type("Model", (), {"predict": print})
    assert encoders.recognises(SimpleNamespace(Encoder=Encoder))
    assert not encoders.recognises(SimpleNamespace(Encoder=Encoder, Model=model))


def test_an_encoder_that_changes_its_input_leaves_the_windows_alone():
    data = labelled()
    Network(altered(forward=lambda self, x: x.zero_()), TASK, "average", 0, data).predict(data, 64)
    np.testing.assert_array_equal(data.windows, TRAIN.windows)
