"""The classical tests as a tuple that shows as a table."""

from typing import TYPE_CHECKING, Any

from npamp_core.classical import ClassicalTests

if TYPE_CHECKING:
    import pandas as pd


class ClassicalTable(ClassicalTests):
    @classmethod
    def of(cls, tests: ClassicalTests) -> "ClassicalTable":
        table = cls(tests)
        vars(table).update(vars(tests))
        return table

    def to_frame(self) -> "pd.DataFrame":
        """By key: each test's `name`, `statistic`, `df` and `pvalue`."""
        import pandas as pd

        rows = [(test.key, test.name, test.statistic, test.degrees, test.pvalue) for test in self]
        columns = ["key", "name", "statistic", "df", "pvalue"]
        return pd.DataFrame(rows, columns=columns).set_index("key")

    def _repr_html_(self) -> str:
        from npamp_core.report.export.document import html_of

        return html_of([self.to_frame().reset_index(drop=True), self.notes])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __str__(self) -> str:
        table = [self.to_frame().to_string(index=False)] if self else []
        return "\n".join([*table, *self.notes])
