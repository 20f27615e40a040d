"""Whatever a reader is given names the event that is counted."""

import re

import openpyxl
import pytest

from nowflow.reports import plot_nowcast, render_bulletin
from nowflow.reports.exports.files import excerpt_of, export_excel
from nowflow.reports.presentation.attention import finding_of
from nowflow.reports.presentation.caveats import notice_text
from nowflow.reports.presentation.wording import Wording, phrases_of
from nowflow.schemas.errors import Notice
from nowflow.schemas.release import QualityResult
from nowflow.schemas.settings.report import ReportSettings
from nowflow.sources.notices import notice
from nowflow.tasks.messages.headline import caveats, headline_text
from nowflow.tasks.messages.webhook import release_message

OF_CASES = re.compile(r"(?<![{`_])\b(cases?|onsets?|casos?|sintomas)\b(?![`_])", re.IGNORECASE)
# Of fatality risk, which only a release of cases has, or of how a case is defined.
MEANS_CASES = re.compile(
    r"^event\.|fatality|severity|naive|status\.no_|no_risk|death|outcomes|projected|series_(lead|completed)|silent_series"
    r"|young_outbreak|discards|probable_cases|placeholder_dates|history_selection|entry_dates"
)


@pytest.fixture(scope="module")
def of_deaths(make_release):
    check = QualityResult(check="onset_dates", outcome="warned", observed=0.3, message="30 cases have no onset date.")
    return make_release(
        settings={"event": "death"},
        without=["fatality"],
        no_fatality_reason="The source has no outcomes.",
        notices=[notice("unknown_ages", cases=12), notice("onsets_missing", cases=30)],
        quality=[check],
    )


@pytest.mark.parametrize("language", ["en", "pt"])
def test_nothing_that_is_said_of_deaths_speaks_of_cases_or_onsets(of_deaths, language, embedded, tmp_path):
    html, words = (
        render_bulletin(of_deaths, ReportSettings(language=language)),
        Wording.of(of_deaths.manifest, language),
    )
    finding, data = finding_of(of_deaths, None, words), embedded(html)
    book = openpyxl.load_workbook(export_excel(excerpt_of(of_deaths, language=language), tmp_path))
    cells = {cell for sheet in book for row in sheet.values for cell in row if isinstance(cell, str)}
    texts = [
        re.sub(r"<[^>]+>", " ", re.search(r"<body>.*?<script", html, re.DOTALL)[0]),
        *data["alert"].reason,
        *(text for key, text in data["phrases"].items() if not MEANS_CASES.search(key)),
        *cells - {"cases", "Nos arquivos Parquet e CSV, a coluna cases."},  # the column's published name
        headline_text(of_deaths, finding, words),
        *caveats(of_deaths.manifest, language),
        release_message(of_deaths.manifest, finding, words, False)["new_alerts"][0]["reason"],
        plot_nowcast(of_deaths, language=language).axes[0].get_title("left"),
    ]
    assert [found.string[max(found.start() - 40, 0) :][:80] for found in map(OF_CASES.search, texts) if found] == []
    assert {"en": "deaths occurred in the week of", "pt": "óbitos na semana de"}[language] in texts[0]
    assert {"en": "deaths by week of death", "pt": "óbitos por semana de ocorrência"}[language] in texts[-1]


@pytest.mark.parametrize("language", ["en", "pt"])
def test_every_phrase_about_the_event_is_marked_and_every_mark_has_its_words(language):
    phrases = Wording(language, event="icu").phrases
    assert [key for key, text in phrases.items() if OF_CASES.search(text) and not MEANS_CASES.search(key)] == []
    written = phrases_of(language)
    marks = {mark.lower() for text in written.values() for mark in re.findall(r"<([^<>]+)>", text)}
    assert marks <= {key.split(".")[2] for key in written if key.startswith("event.")}


@pytest.mark.parametrize(
    ("language", "event", "said"),
    [
        ("en", "onset", "Cases have grown. So far, none has been reported. Too few cases"),
        ("en", "icu", "ICU admissions have grown. So far, none has been reported. Too few ICU admissions"),
        ("pt", "death", "Os óbitos cresceram. Até agora, nenhum foi notificado. Poucos óbitos"),
        ("pt", "admission", "As internações cresceram. Até agora, nenhuma foi notificada. Poucas internações"),
    ],
)
def test_words_agree_with_the_event(language, event, said):
    words = Wording(language, event=event)
    grown = words("verdict.growing", span="").strip()
    assert f"{grown}. {words('answer.reported', count=0)} {words('growth.few_cases.name')}" == said


def test_the_names_in_a_notice_are_not_reworded():
    message = "A case in new cases.csv has no onset date in 'onset'. Check --onset, and the case definition."
    told = Notice(code="of_a_later_version", message=message, values={"file": "new cases.csv"})
    assert notice_text(told, Wording("en", event="icu")) == (
        "An ICU admission in new cases.csv has no admission date in 'onset'. Check --onset, and the case definition."
    )
