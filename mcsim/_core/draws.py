"""Uniform, normal and Student draws, in plain loops that compile to vector instructions.

A stream gives the same numbers however they are cut up, and at any vector width.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property

import numpy as np

from mcsim._core.checks import Bits, Floats
from mcsim._core.jit import inlined_kernel, kernel
from mcsim._core.sharing import frozen
from mcsim._core.streams import CACHE_BYTES, Streams
from mcsim._core.vector_math import as_bits, as_float, expm1, join_log, sine_and_cosine, split_log

# Changing either changes the draws.
LANES = 64  # streams side by side
ROUND = 8 * LANES  # numbers made at a time
_HALF = ROUND // 2
_ONE = np.float64(1.0).view(np.uint64)

# A few arrays of this size stay in the cache from the draw to the sum. Changing it changes the
# numbers of parts that draw twice for each tile: infinite activity, rounding, users' frictions.
_TILE_VALUES = 65_536


@kernel
def next_words(state: Bits, out: Bits) -> None:
    """Outputs of each lane's SFC64, two at a time. `state` holds all a, then b, c and counters."""
    for first in range(0, out.size, 2 * LANES):
        words = out[first:]
        for lane in range(LANES):
            a, b = state[lane], state[LANES + lane]
            c, counter = state[2 * LANES + lane], state[3 * LANES + lane]
            for turn in range(2):
                word = a + b + counter
                counter += np.uint64(1)
                a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
                c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
                words[turn * LANES + lane] = word
            state[lane], state[LANES + lane] = a, b
            state[2 * LANES + lane], state[3 * LANES + lane] = c, counter


@inlined_kernel
def _uniform(word: np.uint64) -> float:
    """Strictly between 0 and 1, from the word's top 52 bits."""
    return as_float(_ONE | (word >> np.uint64(12))) - (1 - 2.0**-53)


@kernel
def box_muller(words: Bits, work: Floats, out: Floats) -> None:
    """A round of normals in pairs: the words' first half gives radii, and the second angles.

    An angle lies within π/4 of zero. Its word's two lowest bits turn it into any quadrant.
    Only the last and slowest loop writes to `out`, which hides the wait for uncached memory.
    """
    for i in range(_HALF):
        work[i], work[_HALF + i] = split_log(_uniform(words[i]))
    for i in range(_HALF):
        work[i] = -2 * join_log(work[i], work[_HALF + i])
    for i in range(_HALF):
        word, radius = words[_HALF + i], np.sqrt(work[i])
        sine, cosine = sine_and_cosine(
            (as_float(_ONE | (word >> np.uint64(12))) - 1.5) * (np.pi / 2)
        )
        cosine = as_float(as_bits(cosine) ^ (word << np.uint64(63)))
        swapped = word & np.uint64(2)
        out[i] = radius * (sine if swapped else cosine)
        out[_HALF + i] = radius * (cosine if swapped else sine)


@kernel
def _fill_rounds(state: Bits, out: Floats, normal: bool) -> None:
    words, work = np.empty(ROUND, np.uint64), np.empty(ROUND)
    aligned = state.copy()  # numba aligns its arrays for vector loads; NumPy does not
    for start in range(0, out.size, ROUND):
        values = out[start:]
        next_words(aligned, words)
        if normal:
            box_muller(words, work, values)
        else:
            for i in range(ROUND):
                values[i] = _uniform(words[i])
    for i in range(state.size):
        state[i] = aligned[i]


@kernel
def fresh_draws(lanes: Bits, count: int, normal: bool) -> Floats:
    """Normals or uniforms for a kernel that holds `seeded_lanes`. The rest of a round is lost."""
    out = np.empty(count + -count % ROUND)
    _fill_rounds(lanes, out, normal)
    return out[:count]


@kernel
def _student(pairs: Floats, df: float) -> Floats:
    """Bailey's (1994) polar method: a pair of normals keeps its angle and gets a new radius."""
    out = np.empty(pairs.size // 2)
    for i in range(out.size):
        out[i] = (pairs[2 * i] ** 2 + pairs[2 * i + 1] ** 2) / df
    for i in range(out.size):
        out[i] = expm1(out[i]) / out[i]
    for i in range(out.size):
        out[i] = pairs[2 * i] * np.sqrt(out[i])
    return out


class Draws:
    """A named stream: three laws from the vector generator, and all others from `rng`."""

    def __init__(self, streams: Streams, name: str) -> None:
        self._streams, self._name = streams, name
        self._spare = {True: np.empty(0), False: np.empty(0)}  # normals and uniforms
        self._past: tuple[Hashable, ...] = ()

    @cached_property
    def rng(self) -> np.random.Generator:
        return self._streams.rng(self._name)

    @cached_property
    def _lanes(self) -> Bits:
        return seeded_lanes(self._streams.seeds(self._name).spawn(1)[0])

    def normals(self, shape: tuple[int, ...]) -> Floats:
        return self.fill(np.empty(shape))

    def uniforms(self, shape: tuple[int, ...]) -> Floats:
        return self.fill(np.empty(shape), normal=False)

    def students(self, shape: tuple[int, ...], df: float) -> Floats:
        return _student(self.normals((2 * math.prod(shape),)), df).reshape(shape)

    def shared(self, key: Hashable, draw: Callable[[], Floats]) -> Floats:
        """What `draw()` makes of this stream, computed once for all the cells of a block.

        `key` must hold all else that it depends on, and all the stream's draws must come this way.
        """
        self._past += (key,)
        values, lanes, spare = self._streams.cached(
            (self._name, self._past), lambda: (frozen(draw()), self._lanes, self._spare)
        )
        self._lanes, self._spare = lanes.copy(), spare.copy()  # the stream goes on from there
        return values

    def fill(self, out: Floats, normal: bool = True) -> Floats:
        """`out` must be contiguous."""
        flat, spare = out.reshape(-1), self._spare[normal]
        start = min(spare.size, flat.size)
        flat[:start], self._spare[normal] = spare[:start], spare[start:]
        rest = (flat.size - start) % ROUND
        _fill_rounds(self._lanes, flat[start : flat.size - rest], normal)
        if rest:
            last = np.empty(ROUND)
            _fill_rounds(self._lanes, last, normal)
            flat[-rest:], self._spare[normal] = last[:rest], last[rest:]
        return out


def seeded_lanes(seeds: np.random.SeedSequence) -> Bits:
    """As NumPy seeds one SFC64: three words, a counter of 1, and twelve outputs thrown away."""
    words = seeds.generate_state(3 * LANES, np.uint64).reshape(LANES, 3)
    state = np.concatenate([words.T.ravel(), np.ones(LANES, np.uint64)])
    next_words(state, np.empty(12 * LANES, np.uint64))
    return state


def tiles(shape: tuple[int, ...], joined: int = 1) -> Iterator[slice]:
    """Cuts of the first axis, each small enough for the cache, or so many of those `joined`."""
    rows = joined * max(1, _TILE_VALUES // math.prod(shape[1:]))
    return (slice(first, min(first + rows, shape[0])) for first in range(0, shape[0], rows))


def shared_normals(streams: Streams, name: str, shape: tuple[int, ...]) -> Floats:
    """The named stream's normals, drawn once for all the cells of a block."""
    return streams.cached((name, shape), lambda: frozen(Draws(streams, name).normals(shape)))


def normals_by_tile(streams: Streams, name: str, shape: tuple[int, ...]) -> Iterator[Floats]:
    """The same numbers, cut into `tiles`, and kept only if other cells will read them."""
    draws = Draws(streams, name)

    def drawn(joined: int) -> Iterator[Floats]:
        for cut in tiles(shape, joined):
            yield frozen(draws.normals((cut.stop - cut.start, *shape[1:])))

    if not (streams.rereads and 8 * math.prod(shape) < 0.7 * CACHE_BYTES):
        return drawn(1)
    # Pieces large enough for huge pages; one array would be too large for a thread's heap.
    pieces = streams.cached((name, shape, "tiles"), lambda: tuple(drawn(32)))
    return (piece[cut] for piece in pieces for cut in tiles(piece.shape))
