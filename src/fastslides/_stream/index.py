"""Finds the triggers of some groups that are loud enough, without a look at the others.

An index is a sorted array with one 64-bit key for each trigger of a block::

    bucket (24 bits)  |  quietness (19 bits)  |  row (21 bits)

A bucket is the top of a hash of the group, and quietness falls as the trigger's term in the rank rises. So the wanted
triggers of a bucket are one range of keys. Both fields are coarse, and let a few more triggers through than are wanted.
That does no harm, as the engine decides which of them pair.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._util.types import Floats, Ints
from . import _lookup

Keys = NDArray[np.uint64]
#: For each of some buckets: the first key that is wanted, and the one after the last.
Wanted = tuple[Keys, Keys]

_ROW_BITS, _QUIETNESS_BITS, _BUCKET_BITS = 21, 19, 24
BUCKETS = 1 << _BUCKET_BITS

_KEYS_ON_A_PAGE = 4  # of the directory, at least, on average
_LOW_BITS, _HIGH_BITS = 16, 19  # of a bucket, by which a filter tells it; few enough to stay in the cache

_ROW_MASK = np.uint64((1 << _ROW_BITS) - 1)
_QUIETNESS_SHIFT = np.uint64(_ROW_BITS)
_BUCKET_SHIFT = np.uint64(_ROW_BITS + _QUIETNESS_BITS)
_BELOW_BUCKET = np.uint64((1 << _ROW_BITS + _QUIETNESS_BITS) - 1)
_DROPPED_BITS = np.uint32(32 - _QUIETNESS_BITS)  # of a float32
_SIGN, _MAGNITUDE = np.uint32(1 << 31), np.uint32((1 << 31) - 1)


class Index:
    """The sorted `keys`, a directory that tells where to search among them, and each row's bucket, in two parts."""

    def __init__(self, keys: Keys, low_bits: NDArray[np.uint16], high_bits: NDArray[np.uint8]) -> None:
        """The `keys` are sorted in place."""
        keys.sort()
        self.keys, self._low_bits, self._high_bits = keys, low_bits, high_bits
        self._page_shift = 64 - max((len(keys) // _KEYS_ON_A_PAGE).bit_length() - 1, 1)
        self._page_starts = _lookup.page_starts_of(keys, self._page_shift)

    @classmethod
    def of(cls, groups: Ints, terms: Floats | None) -> Index:
        """`groups` are well-mixed hashes."""
        keys = groups.view(np.uint64) & ~_BELOW_BUCKET
        buckets = keys >> _BUCKET_SHIFT
        if terms is not None:
            keys |= _quietness(terms) << _QUIETNESS_SHIFT
        keys |= np.arange(len(groups), dtype=np.uint64)
        return cls(keys, buckets.astype(np.uint16), (buckets >> np.uint64(_LOW_BITS)).astype(np.uint8))

    @classmethod
    def joined(cls, parts: Sequence[Index]) -> Index:
        """Of the rows of one part after the other."""
        keys, start = np.empty(sum(len(part.keys) for part in parts), np.uint64), 0
        for part in parts:
            np.add(part.keys, np.uint64(start), out=keys[start : start + len(part.keys)])
            start += len(part.keys)
        low_bits, high_bits = zip(*((part._low_bits, part._high_bits) for part in parts), strict=True)
        return cls(keys, np.concatenate(low_bits), np.concatenate(high_bits))

    def in_buckets(self, start: int, stop: int) -> Keys:
        """The keys of the buckets from `start` to before `stop`."""
        first, last = np.array([start, stop - 1], np.uint64) << _BUCKET_SHIFT
        return self.keys[self.keys.searchsorted(first) : self.keys.searchsorted(last | _BELOW_BUCKET, "right")]

    def find(self, wanted: Wanted) -> tuple[Ints, Ints]:
        """Where each range that is not empty starts among the keys, and its length."""
        return _lookup.find_ranges(self.keys, self._page_starts, self._page_shift, *wanted)

    def rows_in(self, starts: Ints, lengths: Ints) -> Ints:
        """Those of the keys in these ranges."""
        return _lookup.rows_in_ranges(self.keys, starts, lengths, _ROW_MASK)

    def rows_passing(self, groups: GroupFilter, starts: Ints, stops: Ints) -> Ints:
        """Of the rows from each start up to its stop, those of the `groups`, and a few more."""
        return _lookup.rows_in_buckets(
            self._low_bits, self._high_bits, starts, stops, groups.by_low, groups.by_high, _BUCKET_BITS - _HIGH_BITS
        )


class GroupFilter:
    """Tells the buckets of some keys from nearly all others: roughly by their low bits, and then by their high ones."""

    def __init__(self, keys: Keys) -> None:
        self.by_low, self.by_high = np.zeros(1 << _LOW_BITS, np.uint8), np.zeros(1 << _HIGH_BITS, np.uint8)
        self.by_low[(keys >> _BUCKET_SHIFT).astype(np.uint16)] = 1
        self.by_high[(keys >> np.uint64(64 - _HIGH_BITS)).view(np.int64)] = 1


def wanted_from(keys: Keys, least_terms: Floats) -> Wanted:
    """In the buckets of these `keys`, the triggers whose terms reach `least_terms`."""
    first = keys & ~_BELOW_BUCKET
    return first, first + ((_quietness(least_terms) + np.uint64(1)) << _QUIETNESS_SHIFT)


def loudest_of_each_bucket(keys: Keys) -> Keys:
    """The first of the sorted `keys` in each bucket."""
    is_first = np.ones(len(keys), bool)
    is_first[1:] = (keys[1:] ^ keys[:-1]) > _BELOW_BUCKET
    return keys[is_first]


def rows_of(keys: Keys) -> Ints:
    return (keys & _ROW_MASK).view(np.int64)


def term_bounds(keys: Keys) -> Floats:
    """Numbers that the terms of these triggers do not exceed."""
    quietness = ((keys & _BELOW_BUCKET) >> _QUIETNESS_SHIFT).astype(np.uint32)
    # The loudest float32 of this quietness. The next one up is above any float64 that rounded to it.
    bounds = _flipped(quietness << _DROPPED_BITS).view(np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(np.isnan(bounds), np.inf, np.nextafter(bounds, np.float32(np.inf))).astype(np.float64)


def _quietness(terms: Floats) -> Keys:
    with np.errstate(over="ignore"):  # infinities keep their place in the order
        bits = terms.astype(np.float32).view(np.uint32)
    return (_flipped(bits) >> _DROPPED_BITS).astype(np.uint64)


def _flipped(bits: NDArray[np.uint32]) -> NDArray[np.uint32]:
    """Turns the bits of floats into integers that are in the opposite order, and back."""
    return bits ^ (bits < _SIGN) * _MAGNITUDE
