import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_enhance import EnhanceError
from napari_enhance._engine.tables import as_table


@pytest.mark.parametrize(
    "text",
    [
        "1 -0.5 0\n2 0.25 3",
        "\ufeff  1\t-0.5\t0\r\n2\t0.25\t3\t\r\n\r\n",
        "1,-0.5,0\n2,0.25,3",
        "1, -0.5, 0,\n2, 0.25, 3,",
        "1;-0.5;0\n2;0.25;3",
        "[1 -0.5 0; 2 0.25 3]",
        "[1 -0.5 0;\n 2 0.25 3];",
        "[[1, -0.5, 0], [2, 0.25, 3]]",
        "[\n [1, -0.5, 0],\n [2,\n 0.25, 3]\n]",
        "np.array([[1., -.5, 0.], [2., 2.5e-1, +3]])",
        "(1, -0.5, 0) (2, 0.25, 3)",
        "{{1, -1/2, 0}, {2, 1 / 4, 3}}",
        "1 −½ 0\n2 ¼ 3",
        "1\u00a0–0.5\u00a00\n2 1⁄4 ３",
        '"1","-0.5","0"\n"2","0.25","3"',
        "1/4 * [4 -2 0; 8 1 12]",
        "[4 -2 0; 8 1 12] / 4",
    ],
)
def test_tables_are_read_as_people_write_them(text):
    assert_allclose(as_table("kernel", text), [[1, -0.5, 0], [2, 0.25, 3]])


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("1 2 3\n4 5\n7 8 9", "row 2: it has 2 values, but other rows have 3"),
        ("1 2\n4 5 6\n7 8 9", "row 1: it has 2 values"),
        ("1 2\n3 x", "row 2: 'x' is not a number"),
        ("1 2\n3 nan", "row 2: 'nan'"),
        ("1 2\n3 1/0", "row 2: '1/0' divides by zero"),
        ("1 1e999", "row 1: '1e999' is too large"),
        ("1,2,3\n4,,6", "row 2: a cell is empty"),
        ("1\t2\n0,5\t0,25", "row 2: '0,5' may be one number or two"),
        ("0,5;0,25\n1;2", "row 1: '0,5'"),
        ("1 1½", "mixed fraction"),
        (" \n ", "empty"),
        ([[1, 2], [3, np.inf]], "row 2: every value must be a finite number"),
        ([[1, 2], [3]], "row 2"),
    ],
)
def test_the_row_at_fault_is_named(value, message):
    with pytest.raises(EnhanceError, match=message):
        as_table("kernel", value)
