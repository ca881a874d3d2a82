"""The verdict and the table together, as a notebook shows them."""

from dataclasses import dataclass

from .._tiling.variables import usual_arithmetic
from .answers import judged, read_result, with_warnings
from .page import templates
from .table import Table, format_table, main_tables, ranking_table
from .verdict import Verdict


@dataclass(frozen=True, repr=False)
class Summary:
    """A result in brief. It prints as text, and a notebook shows it as HTML."""

    _verdict: Verdict
    _warnings: list[str]
    _tables: list[Table]

    def __repr__(self) -> str:
        told = with_warnings(self._verdict.as_text(), self._warnings)
        return "\n".join([told, "", *map(format_table, self._tables)]).rstrip()

    def _repr_html_(self) -> str:
        warnings = [each for each in self._warnings if each not in self._verdict.as_text()]
        template = templates().get_template("summary.html.jinja")
        return template.render(verdict=self._verdict, warnings=warnings, tables=self._tables)


@usual_arithmetic()
def summarise(result: object) -> Summary:
    """See the accessor's `summary`."""
    whole = read_result(result, "summary")
    # The table of the window that the verdict goes by comes first.
    leading = ranking_table(whole.in_window())
    tables = sorted(main_tables(whole), key=lambda table: table != leading)
    return Summary(*judged(whole), tables)
