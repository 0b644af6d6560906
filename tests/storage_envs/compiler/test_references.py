"""Compiled code reads the same fields from a tuple by reference as Python does."""

import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from storage_envs.compiler.references import by_reference


class Pair(NamedTuple):
    low: float
    high: float


@by_reference
class Inner(NamedTuple):
    flag: bool
    table: np.ndarray
    narrow: np.float32


@by_reference
class Outer(NamedTuple):
    count: int
    inner: Inner
    pair: Pair
    column: np.ndarray
    price: float


@numba.njit
def _read_inner(inner):
    return inner.flag, inner.table[-1, 1], inner.table.shape, inner.narrow


@numba.njit
def read(outer):
    return outer.count, _read_inner(outer.inner), outer.pair.high, outer.column.sum(), outer.price


def example(count=1, flag=True, rows=2, price=0.5):
    table = np.arange(3.0 * rows).reshape(rows, 3)
    return Outer(count, Inner(flag, table, np.float32(0.1)), Pair(1.0, -price), table[:, 2], price)


@given(st.integers(-(2**63), 2**63 - 1), st.booleans(), st.integers(1, 5), st.floats(-1e9, 1e9))
def test_every_kind_of_field_is_read_as_python_reads_it(count, flag, rows, price):
    outer = example(count, flag, rows, price)
    inner = flag, outer.inner.table[-1, 1], (rows, 3), np.float32(0.1)
    assert read(outer) == (count, inner, -price, outer.column.sum(), price)


def test_numpys_numbers_are_fields_too():
    assert read(example(np.int64(7), np.True_, price=np.float64(2))) == read(example(7, price=2.0))


def test_a_change_to_an_array_is_seen_at_once():
    @numba.njit
    def doubled(outer):
        outer.inner.table[0, 2] *= 2
        return outer.column[0]

    outer = example()
    assert [doubled(outer), doubled(outer), outer.column[0]] == [4, 8, 8]


def test_calls_keep_no_reference_to_an_array():
    outer = example()
    read(outer)
    before = sys.getrefcount(outer.column)
    for _ in range(10):
        read(outer)
    after = sys.getrefcount(outer.column)
    assert after == before


def test_an_unknown_field_is_named():
    with pytest.raises(numba.TypingError, match="prize"):
        numba.njit(lambda outer: outer.prize)(example())
