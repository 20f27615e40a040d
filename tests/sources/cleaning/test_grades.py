from nowflow.schemas.settings.source import SourceSettings
from nowflow.sources.reader import read_source

ROWS = """ID_AGRAVO,ID_MN_RESI,DT_SIN_PRI,DT_DIGITA,DT_ENCERRA,CLASSI_FIN,EVOLUCAO
A90,110020,2022-03-01,2022-03-05,2022-03-06,10,1
A90,110020,2022-03-01,2022-03-10,,11,
A90,110020,2022-03-02,2022-03-05,2022-03-12,Dengue com sinais de alarme,1
A90,110020,2022-03-02,2022-03-05,2022-04-01,12,2
"""


def test_a_grade_of_dengue_counts_from_the_day_on_which_it_was_known(tmp_path):
    (tmp_path / "dengue.csv").write_text(ROWS)
    source = read_source(SourceSettings(files=[str(tmp_path / "dengue.csv")]))

    def known(day):
        return {name: rows["count"].sum() for name, rows in source.extract(day).grades.items()}

    assert known("2022-03-09") == {}
    assert known("2022-03-31") == {"warning_signs": 2, "severe": 0}
    assert known("2022-04-01") == {"warning_signs": 2, "severe": 1}
