"""How names are compared, and the words by which publishers mark dates, totals and missing values."""

import re
import unicodedata

_MISSING = re.compile(
    r"|n[./]? ?[adcr]\.?|nan|nat|null|none|missing|unknown|suppressed|not (available|reported|applicable)"
    r"|no data|#n/a|#nv|<na>|\\n|k\. ?a\.|s/d|x|\[[a-z]\]|[-.:*?/]{1,3}"
)
_TOTAL = re.compile(
    r"(grand |overall )?(totals?|totale|totaal|totalt|sum|summe|suma|somme|gesamt\w*|insgesamt|ensemble"
    r"|razem|celkem|итого|合計|合计|总计)( g[ée]n[ée]rale?| geral)?:?"
)
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_PLAIN = {**_DASHES, 0x2018: "'", 0x2019: "'", **dict.fromkeys([0x200B, 0x200E, 0x200F, 0xFEFF], "")}

DATE_WORD = re.compile(
    r"\bdate|(?<!up)date\b|datum|\b(data|dato|day|time|timestamp|jour|giorno|fecha|d[ií]a|tag|dag|period|дата)\b|日付|日期"
)
WEEK_WORD = re.compile(r"week|woche|semaine|settimana|semana|vecka|viikko|tydzie|\b(wk|kw|uge|uke)\b")
YEAR_WORD = re.compile(r"year|jahr|\b(yr|ann[ée]e|anno|a[ñn]o|jaar|år|vuosi|rok)\b")
MONTH_WORD = re.compile(r"\b(month|monat|mois|mese|m[eê]s|maand)\b")
DAY_WORD = re.compile(r"\b(day|tag|jour|giorno|d[ií]a|dag)\b")
MEASURE_WORD = re.compile(r"weekly|\b(per|to date|cases|deaths|count|total|sum|average|avg|mean|rate)\b")
START_WORD = re.compile(r"start|begin|commenc|\b(from|d[ée]but|inizio|inicio|von)\b")
END_WORD = re.compile(r"week ?end(ing|date)|wochenende|\b(end|ending|ended|enddate|ende|fin|fine|bis)\b")
NOTE_START = re.compile(
    r"[#*†‡©`]|\(?\d\) |\[\w+\] |[^\W\d][\w .]{0,30}: |(source|note|quelle|fonte|fuente)s?\b", re.IGNORECASE
)


def plain(text: str) -> str:
    """Text without the differences that typography makes: widths, dashes, accents' storage and spacing."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return " ".join(text.split())


def folded(text: str) -> str:
    """The form in which two cells count as the same."""
    return plain(text).casefold()


def name_key(name: str) -> str:
    """The form in which two column names count as the same."""
    return re.sub(r"[ _]|(?<!\d)-", "", folded(name))


def words(name: str) -> str:
    """A column name as lower-case words, whether it was written in_snake_case or inCamelCase."""
    return folded(re.sub(r"[_.-]|(?<=[a-z])(?=[A-Z])", " ", name))


def is_missing(text: str) -> bool:
    """Whether a cell that should hold a number or a date says that there is none."""
    return bool(_MISSING.fullmatch(folded(text)))


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(folded(text)))
