"""An entry under the 2025 contract: three strided convolutions of 32 filters, with random weights."""

import torch


def small_network() -> torch.nn.Module:
    layers: list[torch.nn.Module] = []
    for inputs in (129, 32, 32):
        layers += [torch.nn.Conv1d(inputs, 32, 5, stride=2), torch.nn.BatchNorm1d(32), torch.nn.ReLU()]
    return torch.nn.Sequential(
        *layers, torch.nn.AdaptiveAvgPool1d(1), torch.nn.Flatten(), torch.nn.Linear(32, 1)
    )


class Submission:
    def __init__(self, sfreq: int, device: torch.device) -> None:
        self.device = device

    def get_model_challenge_1(self) -> torch.nn.Module:
        torch.manual_seed(0)
        network = small_network()
        # On volts it would say nearly the same of every window, and a wrong window would go unnoticed.
        next(network.parameters()).data *= 1e6
        return network.to(self.device)
