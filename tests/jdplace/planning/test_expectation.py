import pandas as pd

import jdplace


def test_the_note_and_its_printed_line_differ_only_in_their_subject():
    lines = jdplace.generate(1500, skus=50, cycles=4)
    late = lines.timestamp >= lines.timestamp.min() + pd.Timedelta("14D")
    quieter = lines[~late | (pd.factorize(lines.order_id)[0] % 3 == 0)]
    plan = jdplace.plan_stock(quieter, space=100, restock="1d", cycle="7d")
    subject, rest = plan.summary["expected_note"].split(" ", 1)
    assert subject == "This"
    assert "fewer orders a day" in rest
    assert f"The method {rest}" in plan.in_words().answer
