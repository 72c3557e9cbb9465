"""How to read order files."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from batchkit.errors import InputError, check_choice
from batchkit.reading.schema import FileOptions, listed
from jdplace.defaults import LAYOUTS, VALUE_PER

if TYPE_CHECKING:
    from batchkit.reading.opening import TableInput


@dataclass(frozen=True, kw_only=True)
class ReadOptions(FileOptions):
    """How to read order files, for whatever they leave ambiguous. Fields are named as the flags.

    Parameters
    ----------
    {shared}
    layout
        "lines", "baskets" for one order a row, "matrix" for a 0/1 column a SKU, or "continued" where only an order's
        first line has its id. By default it is detected. "sales" is for units by SKU and date, with no orders.
    sku_separator
        The text between several SKUs in one cell.
    merge_case
        Treat SKUs that differ only in case as one.
    merge_numbers
        Treat SKUs that are the same number, such as 00412 and 412.0, as one.
    value_per
        Whether a value is per "line", per "order" or per "unit". By default it is inferred.
    regions
        A table of `region` and `warehouse`, which gives each order its warehouse by its state or postcode. The orders'
        column of those has the role "region".
    forecast_span
        The time that a forecast without dates is for, such as "52w". By default it is one cycle.

    Raises
    ------
    InputError
        If a choice, encoding or time zone is not known.

    Examples
    --------
    >>> import jdplace, pandas
    >>> lines = pandas.DataFrame({"Nr": [1, 2], "sku": ["a", "b"], "Status": ["sent", "void"]})
    >>> len(jdplace.read_orders(lines, jdplace.ReadOptions(columns={"order_id": "Nr"}, drop=["Status=void"])))
    1
    """

    layout: str | None = None
    sku_separator: str | None = None
    merge_case: bool = False
    merge_numbers: bool = False
    value_per: str | None = None
    regions: "TableInput | None" = None
    forecast_span: str | None = None

    def __post_init__(self) -> None:
        if self.layout == "sales":  # they are the main input, but a rule may name their kind as it does a side file's
            own = {
                role.replace("sales:date", "timestamp").removeprefix("sales:"): name
                for role, name in self.columns.items()
            }
            object.__setattr__(self, "columns", own)
            for name in ("drop", "keep", "sheet"):
                if rules := listed(getattr(self, name)):
                    object.__setattr__(self, name, [rule.removeprefix("sales:") for rule in rules])
        super().__post_init__()
        if self.value_per is not None:
            check_choice("--value-per", self.value_per, VALUE_PER)
        if self.layout is not None:
            check_choice("--layout", self.layout, LAYOUTS)
        if self.sku_separator == "":
            raise InputError("--sku-separator is empty. Give the text between SKUs, such as a comma.")
