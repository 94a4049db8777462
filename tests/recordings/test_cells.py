import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from speechflag.recordings.cells import Cells


@pytest.mark.parametrize("decimal", ".,")
def test_every_value_equals_pythons_to_the_bit(decimal):
    random = np.random.default_rng(0)
    values = (random.normal(size=20_000) * 10.0 ** random.integers(-6, 18, 20_000)).tolist()
    forms = ("{!r}", " {:.2f}", "{:.6f}", "{:.0f}", "{:.15f}", "{:.16f}", "{:.17f}", "{:+.9E} ")
    cells = [[form.format(value) for form in forms] for value in values]
    text = "".join(";".join(row) + "\n" for row in cells).replace(".", decimal)
    found = Cells(text.encode(), ";", decimal, len(forms)).numbers(range(len(forms)))
    assert found.tobytes() == np.array([[float(cell) for cell in row] for row in cells]).tobytes()


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(st.text("0123456789.-+e /:é", max_size=20))
def test_a_cell_is_a_number_only_if_python_agrees(cell):
    cells = Cells(f"1.5,{cell}\n".encode(), ",", ".", 2)
    try:
        expected = float(cell)
    except ValueError:
        with pytest.raises(ValueError):
            cells.numbers([1])
    else:
        assert cells.numbers([1]).tolist() == [[expected]]


@pytest.mark.parametrize("text", [b"1,2,3\n4\n", b"1\n2\n3,4\n", b"1,2\n3\n"])
def test_lines_of_another_width_are_noticed_even_if_the_cells_add_up(text):
    with pytest.raises(ValueError):
        Cells(text, ",", ".", 2)
