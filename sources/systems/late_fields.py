"""What the ministry's systems fill in after a case is entered: its class, its laboratory results and its course."""

import re

PCR, ANTIGEN, SAMPLE = "pcr_resul", "res_an", "amostra"
AWAITED = "5"  # a test's result, from the entry of its case

_OF_A_TEST = {
    PCR: "pcr_.*|pos_pcr.*|tp_flu_pcr",
    ANTIGEN: "res_an|pos_an_.*|tp_flu_an|an_(sars2|vsr|para[0-9]|adeno|outro)",
}
# The first pattern that fits a column's key gives the columns that date it. The latest of them counts.
_DATES = {
    f"{_OF_A_TEST[PCR]}|resul_pcr|dt_pcr": ("dt_pcr",),
    f"{_OF_A_TEST[ANTIGEN]}|dt_res_an": ("dt_res_an",),
    "res_ig[agm]": ("dt_res",),
    "resul_ns1": ("dt_ns1",),
    "resul_soro": ("dt_soro",),
    "resul_vi_n": ("dt_viral",),
    "resul_prnt": ("dt_prnt",),
    "res_chiks1": ("dt_chik_s1",),
    "res_chiks2": ("dt_chik_s2",),
    "sorotipo": ("dt_pcr", "dt_viral"),
    "classi_(fin|out)|criterio|histopa_n|imunoh_n|(resul|tp_flu)_.*|dt_encerra": ("dt_encerra",),
    "evolucao|dt_(evoluca|obito)": ("dt_evoluca", "dt_obito", "dt_encerra"),
    "uti|dt_entuti": ("dt_entuti",),
    "dt_saiduti": ("dt_saiduti",),
}

# InfoGripe's definitions: any of these columns with that code. SARS-CoV-2 is also class 5 with criterion 1.
VIRUS_MARKS = {
    "sars_cov_2": {"pcr_sars2": "1", "an_sars2": "1"},
    "influenza_a": {"tp_flu_pcr": "1", "tp_flu_an": "1"},
    "influenza_b": {"tp_flu_pcr": "2", "tp_flu_an": "2"},
    "rsv": {"pcr_vsr": "1", "an_vsr": "1"},
    "rhinovirus": {"pcr_rino": "1"},
    "metapneumovirus": {"pcr_metap": "1"},
    "adenovirus": {"pcr_adeno": "1", "an_adeno": "1"},
    "other": dict.fromkeys(
        (
            *("pcr_para1", "pcr_para2", "pcr_para3", "pcr_para4", "pcr_boca", "pcr_outro"),
            *("an_para1", "an_para2", "an_para3", "an_outro"),
        ),
        "1",
    ),
}
CONFIRMED_COVID = {"classi_fin": "5", "criterio": "1"}
MARKS_OF_ANY_VIRUS = ("pos_pcrflu", "pos_pcrout", "pos_an_flu", "pos_an_out")


def dates_of(key: str) -> tuple[str, ...]:
    """None for a field that is entered with its case."""
    return next((dates for pattern, dates in _DATES.items() if re.fullmatch(pattern, key)), ())


def result_behind(key: str) -> str | None:
    """The result of the SIVEP-Gripe test that a field belongs to."""
    return next((test for test, pattern in _OF_A_TEST.items() if re.fullmatch(pattern, key)), None)
