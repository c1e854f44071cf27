"""How many rounds and moves each sample gets, and which sample comes next."""

from geotool.base.lanes import WIDTH
from geotool.curve.layout import largest_stride
from geotool.kmeans.problem import Problem
from geotool.kmeans.state import State
from geotool.options import Options

# Balancing a sample to the end would chase its noise.
_ROUNDS_ON_A_SAMPLE = 8
# Above this many points a block, a sample finer than the tiles costs more to make than it saves.
_DENSE_SAMPLE = 3000


def first_stride(problem: Problem, stage: int, options: Options) -> int:
    smallest_block = problem.movable * problem.stage_shares(stage)[problem.is_open(stage)].min()
    if options.sample_size == 0 or smallest_block < 2 * options.sample_size:
        return 1
    stride = 1 << int(smallest_block / options.sample_size + 1e-9).bit_length() - 1
    return min(stride, largest_stride(problem.movable))


def moves_allowed(state: State) -> int:
    """Return how many moves the current sample gets."""
    options = state.options
    if state.by_hand:  # time to react, even on a sample that would get few moves
        return options.max_moves
    if options.schedule == "late":
        return options.max_moves if state.stride == 1 else min(options.max_moves, 1)
    return options.max_moves * state.stride // state.first_stride


def may_move(state: State) -> bool:
    return not state.settled and state.moves < moves_allowed(state)


def needs_round(state: State) -> bool:
    """Tell whether to balance on. Ahead of a move, a rough balance will do."""
    options, is_even = state.options, state.assignment.balanced
    if may_move(state):
        most = options.max_rounds
        is_even = is_even or state.assignment.scatter <= options.rough_balance
    elif state.stride > 1:
        most = min(options.final_rounds, _ROUNDS_ON_A_SAMPLE)
    else:
        most = options.final_rounds
    return state.rounds == 0 or not (is_even or state.rounds >= most)


def larger_sample(state: State, n: int) -> State:
    """Go on to the next sample, or straight to all points if centers and influences are final."""
    state = state._replace(by_hand=False)
    is_final = state.phase != "move" and state.assignment.balanced
    stride = 1 if is_final else max(state.stride // state.options.sample_growth, 1)
    is_dense = n // stride > _DENSE_SAMPLE * len(state.centers)
    if is_dense and stride < WIDTH and not moves_allowed(state._replace(stride=stride)):
        stride = 1
    return state._replace(stride=stride, phase="balance", moves=0, rounds=0, settled=False)
