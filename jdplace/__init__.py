"""Which SKUs a forward warehouse should stock, so that the most whole orders ship from nearby."""

from typing import TYPE_CHECKING

from batchkit.lazy import export_lazily

if TYPE_CHECKING:  # type checkers and editors read these imports, and a test holds them to the table below
    from batchkit import __version__ as __version__
    from batchkit.errors import InputError as InputError
    from batchkit.overview import Inspection as Inspection
    from jdplace.assortment.placement import place as place
    from jdplace.assortment.result import Placement as Placement
    from jdplace.demand.options import DemandOptions as DemandOptions
    from jdplace.network.planning import NetworkPlan as NetworkPlan
    from jdplace.network.planning import plan_network as plan_network
    from jdplace.orders.lines import read_orders as read_orders
    from jdplace.orders.options import ReadOptions as ReadOptions
    from jdplace.orders.order_types import Orders as Orders
    from jdplace.orders.synthetic import generate as generate
    from jdplace.stock.result import NetworkStockPlan as NetworkStockPlan
    from jdplace.stock.result import StockPlan as StockPlan
    from jdplace.stock.settings import Costs as Costs
    from jdplace.stock.settings import Shelving as Shelving
    from jdplace.stocking import plan_stock as plan_stock
    from jdplace.studies.backtesting import Backtest as Backtest
    from jdplace.studies.backtesting import backtest as backtest
    from jdplace.studies.evaluation import Evaluation as Evaluation
    from jdplace.studies.evaluation import evaluate as evaluate
    from jdplace.studies.explanation import Explanation as Explanation
    from jdplace.studies.explanation import explain as explain
    from jdplace.studies.flexibility import Flexibility as Flexibility
    from jdplace.studies.flexibility import flexibility as flexibility
    from jdplace.studies.inspection import inspect as inspect
    from jdplace.studies.sensitivity import Sensitivity as Sensitivity
    from jdplace.studies.sensitivity import sensitivity as sensitivity
    from jdplace.studies.simulated import Simulation as Simulation
    from jdplace.studies.simulation import simulate as simulate
    from jdplace.transfer.planning import plan_transfers as plan_transfers
    from jdplace.transfer.result import TransferOrder as TransferOrder
else:
    export_lazily(
        __name__,
        {
            "batchkit": "__version__",
            "batchkit.errors": "InputError",
            "batchkit.overview": "Inspection",
            "jdplace.studies.inspection": "inspect",
            "jdplace.assortment.placement": "place",
            "jdplace.assortment.result": "Placement",
            "jdplace.demand.options": "DemandOptions",
            "jdplace.network.planning": "NetworkPlan plan_network",
            "jdplace.orders.lines": "read_orders",
            "jdplace.orders.options": "ReadOptions",
            "jdplace.orders.order_types": "Orders",
            "jdplace.orders.synthetic": "generate",
            "jdplace.stock.settings": "Costs Shelving",
            "jdplace.studies.simulated": "Simulation",
            "jdplace.studies.simulation": "simulate",
            "jdplace.stocking": "plan_stock",
            "jdplace.transfer.planning": "plan_transfers",
            "jdplace.transfer.result": "TransferOrder",
            "jdplace.stock.result": "NetworkStockPlan StockPlan",
            "jdplace.studies.backtesting": "Backtest backtest",
            "jdplace.studies.evaluation": "Evaluation evaluate",
            "jdplace.studies.explanation": "Explanation explain",
            "jdplace.studies.flexibility": "Flexibility flexibility",
            "jdplace.studies.sensitivity": "Sensitivity sensitivity",
        },
    )
