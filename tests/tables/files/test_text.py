import pytest

from bayesact.errors import InputError
from bayesact.tables import name_rows, read_text

MODEL = 'title = "Brandskader på Ærø, 5 €"\n[data]\nfile = "café.csv"\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_editor_gives_the_same_text(save, encoding, line_end):
    assert read_text(save(MODEL.replace("\n", line_end), encoding=encoding)) == MODEL


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1251", "Дата;Сумма убытка;Описание\n2020-01-01;5;Пожар на складе готовой продукции\n"),
        ("cp1250", "Data;Wypłata;Opis\n2020-01-01;5;Pożar budynku, zalanie części mieszkań w Łodzi\n"),
        ("cp932", "日付,支払保険金,事故の内容\n2020-01-01,5,倉庫で火災が発生しました\n"),
    ],
)
def test_other_code_pages_are_detected(save, encoding, text):
    assert read_text(save(text, encoding=encoding)) == text


def test_unreadable_files_name_the_cause(tmp_path, save):
    with pytest.raises(InputError, match=r"model\.toml does not exist"):
        read_text(tmp_path / "model.toml")
    with pytest.raises(InputError, match="is a directory"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="binary data"):
        read_text(save(bytes(range(256)) * 4))


def test_rows_are_named_briefly():
    assert name_rows([5]) == "row 5"
    assert name_rows(iter([5, 9])) == "rows 5 and 9"
    assert name_rows([5, 9, 12]) == "rows 5, 9 and 12"
    assert name_rows([5, 9, 12, *range(20, 60)]) == "rows 5, 9, 12 and 40 more"
