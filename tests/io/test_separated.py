import csv
import io

from hypothesis import given, settings
from hypothesis import strategies as st

from hdcp.io.tables.separated import split_separated

CELLS = st.text('a ,;\t"\n', max_size=5) | st.sampled_from(["1.5", "NA"])


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.lists(CELLS, min_size=2, max_size=5), min_size=1, max_size=5), st.sampled_from(",;\t"))
def test_ragged_and_quoted_rows_come_back_with_their_lengths_and_lines(rows, separator):
    text, starts = io.StringIO(), []
    for row in rows:
        starts.append(text.getvalue().count("\n") + 1)
        csv.writer(text, delimiter=separator, lineterminator="\n").writerow(row)
    trimmed = [[cell.strip() for cell in row] for row in rows]
    assert split_separated(text.getvalue().split("\n"), separator) == (trimmed, starts)


def test_an_open_quotation_mark_in_a_footer_does_no_harm():
    rows, starts = split_separated(["year,x", "2001,1", "", '"Source: the', "office"], ",")
    assert (rows, starts) == ([["year", "x"], ["2001", "1"], ["Source: the\noffice"]], [1, 2, 4])
