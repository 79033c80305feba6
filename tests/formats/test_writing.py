from chaincast.formats.writing import csv_text


def test_a_formula_stays_text_in_csv():
    assert csv_text([{"name": "=1+1", "rate": -2}]).split() == ["name,rate", "'=1+1,-2"]
