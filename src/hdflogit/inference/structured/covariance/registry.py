"""Chooses the covariances and their square roots for a model."""

from hdflogit.inference.structured.covariance.aligned_roots import AlignedRoots
from hdflogit.inference.structured.covariance.full import FullCovariances
from hdflogit.inference.structured.covariance.interface import Covariances
from hdflogit.inference.structured.covariance.linked import MOST_DENSE_COEFFICIENTS
from hdflogit.inference.structured.covariance.linked_moves import LinkedCovariances
from hdflogit.inference.structured.covariance.shear import Shear
from hdflogit.inference.structured.covariance.square_roots import BlockSquareRoots, SquareRoots
from hdflogit.inference.structured.fisher import FisherInformation
from hdflogit.models.model import Model


def covariances_of(model: Model, fisher: FisherInformation, takes_blocks: bool) -> Covariances:
    """`takes_blocks` says whether the loops over households can use a `BlockFactor`."""
    groups = [group for term in model.terms for group in term.random_effects()]
    if not groups:
        return Covariances()
    random = model.design.random[fisher.order]
    # Where factors have levels, the levels' noise is busy absorbing them, and is not rotated.
    absorbs = any(group.shifts_levels for group in groups)
    shear = None if absorbs else Shear.of(model.design, fisher)
    if not model.spec.is_linked:
        reflected = shear.brands if shear else False
        full = FullCovariances(groups, fisher.category, fisher.total, reflected, random)
        full.roots = SquareRoots(fisher, random, full.rows[absorbs:], shear)
        return full
    linked = LinkedCovariances(groups, fisher, random)
    linked.blockwise = takes_blocks and bool(model.linked_kinds.names)
    if linked.blockwise and model.design.size > MOST_DENSE_COEFFICIENTS:
        linked.roots = BlockSquareRoots(linked.blocks, fisher, random, linked.rows[absorbs:], shear)
    else:
        linked.roots = AlignedRoots(fisher, linked.rows[absorbs:])
    return linked
