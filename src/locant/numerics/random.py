"""Counter-based random numbers: each is a hash of its stream and its index, so loops vectorise."""

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32
from numpy import uint64 as u64
from numpy.typing import NDArray

from locant.numerics.compiler import Singles, inline, kernel
from locant.numerics.elementary import HALF, PI, TWO, log, sine_and_cosine

Stream = tuple[u32, u32]
Counter = NDArray[u64]
"""One number, the generator's whole state; start it at the seed."""


@kernel
def next_stream(counter: Counter) -> Stream:
    """The keys of a fresh stream, from one step of SplitMix64."""
    counter[0] += u64(0x9E3779B97F4A7C15)
    bits = counter[0]
    bits = (bits ^ (bits >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> u64(27))) * u64(0x94D049BB133111EB)
    bits ^= bits >> u64(31)
    return u32(bits), u32(bits >> u64(32))


@inline
def random_bits(stream: Stream, index: int) -> u32:
    """MurmurHash3's finaliser.

    The second key keeps two streams from being shifts of one another.
    """
    # Numba widens every integer operation; narrowing each result keeps the vector lanes at 32 bits.
    bits = u32(u32(index) * u32(0x9E3779B9) + stream[0])
    bits = u32(u32(bits ^ (bits >> u32(16))) * u32(0x85EBCA6B) + stream[1])
    bits = u32(u32(bits ^ (bits >> u32(13))) * u32(0xC2B2AE35))
    return u32(bits ^ (bits >> u32(16)))


@inline
def uniform(stream: Stream, index: int) -> f32:
    """Strictly between 0 and 1."""
    return (f32(np.int32(random_bits(stream, index) >> u32(9))) + HALF) * f32(2.0**-23)


@kernel
def fill_normal(counter: Counter, first: Singles, second: Singles) -> None:
    """Two arrays of independent standard normals, by the Box-Muller transform.

    One hash serves a pair: 21 bits for the radius, which reaches 5.5, and 11 for the angle.
    """
    stream = next_stream(counter)
    turn = f32(stream[1] & u32(0xFFFF)) * f32(2.0**-16)  # so that streams differ in their angles
    for i in range(len(first)):
        bits = random_bits(stream, i)
        radius = np.sqrt(-TWO * log((f32(np.int32(bits >> u32(11))) + HALF) * f32(2.0**-21)))
        sine, cosine = sine_and_cosine(
            (f32(np.int32(bits & u32(1023))) + turn) * (PI / f32(1024)) - PI * HALF
        )
        radius = radius if bits & u32(1024) else -radius
        first[i], second[i] = radius * sine, radius * cosine


@kernel
def fill_jitter(counter: Counter, first: Singles, second: Singles) -> None:
    """Two arrays of uniform numbers with mean 0 and variance 1, far cheaper than normal ones."""
    stream, width, middle = next_stream(counter), f32(12**0.5 / 2**16), f32(2**15 - 0.5)
    for i in range(len(first)):
        bits = random_bits(stream, i)
        first[i] = width * (f32(np.int32(bits >> u32(16))) - middle)
        second[i] = width * (f32(np.int32(bits & u32(0xFFFF))) - middle)
