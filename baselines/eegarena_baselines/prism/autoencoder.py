"""PRISM's pretraining task: rebuild the masked patches from the visible ones, in two ways."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegarena_baselines.prism.masking import masked_count
from eegarena_baselines.prism.network import PATCH, STEP, Backbone, Shape, Stack, coordinates, cut_patches

AUXILIARY_WEIGHT = 0.1


class Rebuilt(NamedTuple):
    """The masked patches, (batch, masked, PATCH): as they were, by the decoder, and by the global vector."""

    target: Tensor
    primary: Tensor
    auxiliary: Tensor

    def losses(self) -> Tensor:
        """The total, the primary and the auxiliary loss."""
        primary = functional.l1_loss(self.primary.float(), self.target)
        auxiliary = functional.l1_loss(self.auxiliary.float(), self.target)
        return torch.stack([primary + AUXILIARY_WEIGHT * auxiliary, primary, auxiliary])


class Autoencoder(nn.Module):
    def __init__(self, shape: Shape, *, share_overlap: bool = False) -> None:
        super().__init__()
        width, joined = shape.width, shape.depth * shape.width
        self.share_overlap = share_overlap
        self.backbone = Backbone(shape)
        self.mask_token = nn.Parameter(0.02 * torch.randn(width))
        self.decoder = Stack(shape, shape.decoder_depth)
        self.head = nn.Linear(width, PATCH)
        self.query = nn.Parameter(0.02 * torch.randn(joined))
        self.summary = nn.Sequential(nn.LayerNorm(joined), nn.Linear(joined, width))
        self.auxiliary_head = nn.Sequential(
            nn.Linear(width, 4 * width), nn.GELU(), nn.Linear(4 * width, PATCH)
        )

    def forward(self, windows: Tensor, positions: Tensor, mask: Tensor) -> Rebuilt:
        """`mask` is (batch, channels, patches), from `mask_blocks`."""
        target, seen, order = self.divide(windows, mask)
        encodings = self.backbone.position(coordinates(positions, mask.shape[2]))
        # Unlike indexing, an embedding sums its gradient in a fixed order, so a resumed run is exact.
        places = functional.embedding(order, encodings)
        hidden_places, seen_places = places.tensor_split([target.shape[1]], dim=1)
        encoded, outputs = self.backbone.stack(self.backbone.embedding(seen) + seen_places)

        # Attention knows no order, so the tokens need not go back to theirs.
        tokens = torch.cat([self.mask_token + hidden_places, encoded + seen_places], dim=1)
        primary = self.head(self.decoder(tokens)[0][:, : target.shape[1]])

        joined = torch.cat(outputs, dim=2)[:, None]
        query = self.query.expand(len(windows), 1, 1, -1)
        pooled = functional.scaled_dot_product_attention(query, joined, joined)[:, 0]
        return Rebuilt(target, primary, self.auxiliary_head(self.summary(pooled) + hidden_places))

    def divide(self, windows: Tensor, mask: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The masked patches, the visible ones, and the numbers of their tokens in that order."""
        patches = cut_patches(windows).flatten(1, 2)
        order = (~mask).flatten(1).to(torch.uint8).argsort(dim=1, stable=True)
        count = masked_count(order.shape[1])
        rows, hidden, shown = torch.arange(len(order))[:, None], order[:, :count], order[:, count:]
        seen = patches[rows, shown]
        if not self.share_overlap:
            # Neighbours overlap, so a visible patch would show the edge of a masked one.
            padded = functional.pad(mask, (1, 1))
            before, after = (side.flatten(1)[rows, shown] for side in (padded[..., :-2], padded[..., 2:]))
            seen[..., : PATCH - STEP].masked_fill_(before[..., None], 0)
            seen[..., STEP:].masked_fill_(after[..., None], 0)
        return patches[rows, hidden], seen, order
