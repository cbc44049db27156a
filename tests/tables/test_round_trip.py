"""A table written in any locale reads back exactly, or stops as ambiguous until that is settled."""

import csv
import datetime
import io

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bayesact.errors import InputError
from bayesact.tables import load_table

CLAIMS = st.lists(
    st.tuples(st.dates(datetime.date(1960, 1, 1), datetime.date(2040, 1, 1)), st.integers(-(10**7), 10**10)),
    min_size=1,
    max_size=8,
)
SEPARATORS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\xa0")]
DATE_FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]


def spell(amount, places, mark, thousands, currency, negative):
    text = currency.format(f"{abs(amount):,.{places}f}".translate({44: thousands, 46: mark}))
    return negative.format(text) if amount < 0 else text


@settings(
    max_examples=80,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
@given(
    claims=CLAIMS,
    places=st.integers(0, 4),
    separators=st.sampled_from(SEPARATORS),
    currency=st.sampled_from(["{}", "${}", "{} €"]),
    negative=st.sampled_from(["-{}", "({})"]),
    date_format=st.sampled_from(DATE_FORMATS),
    delimiter=st.sampled_from(",;\t"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    title=st.booleans(),
    total=st.booleans(),
)
def test_round_trip(
    save,
    claims,
    places,
    separators,
    currency,
    negative,
    date_format,
    delimiter,
    line_end,
    encoding,
    title,
    total,
):
    mark, thousands = separators
    if (delimiter, thousands, places) == (",", ".", 0):
        delimiter = ";"  # In a comma-separated file, 1.234 has a decimal point by definition.
    days = [day for day, _ in claims]
    amounts = [units / 10**places for _, units in claims]
    style = (places, mark, thousands, currency, negative)
    rows = [["Schäden, 2024"], []] * title + [["Date", "Payé"]]
    rows += [[day.strftime(date_format), spell(x, *style)] for day, x in zip(days, amounts, strict=True)]
    rows += [["Total", spell(sum(amounts), *style)]] * total
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=line_end).writerows(rows)
    path = save(text.getvalue(), encoding=encoding)

    def read(**options):
        table = load_table(path, **options)
        return table.times("date").dt.date.tolist(), table.numbers("payé").tolist(), table.rows_read

    expected = (days, amounts, len(claims) + total)
    assert read(decimal=mark, day_first=not date_format.startswith("%m")) == expected
    try:
        assert read() == expected
    except InputError as error:
        assert "ambiguous" in str(error)
