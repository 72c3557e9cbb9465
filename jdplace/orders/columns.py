"""The columns of order files, and their usual names."""

from dataclasses import replace

from batchkit.reading.schema import Layout, Role


def _coded(words: str) -> str:
    """Each word with the usual endings of a code."""
    return " ".join(word + ending for word in words.split() for ending in ("number", "no", "nr", "num", "id", "code"))


ORDER_ID = Role(
    "order_id",
    "id",
    (
        "orderid ordernumber orderno ordernr ordernum amazonorderid",
        "order ordercode orderref orderreference salesorder salesorderid invoiceno invoice invoiceid invoicenumber "
        "transactionid basketid receiptid bestellnummer auftragsnummer 订单号 订单编号",
        "numerodecommande ncommande nocommande numcommande idcommande commande bestellnr auftragsnr "
        "bestellung auftrag verkaufsbeleg numerodepedido numerodopedido numeropedido npedido nopedido idpedido "
        "iddopedido iddelpedido codigopedido codigodopedido pedido",
        _coded("ticket receipt sale sales salesdocument salesdoc salesorder transaction bill basket"),
        "ticket receipt sale salesdocument salesdoc transaction vbeln rechnungsnummer belegnummer bonnummer "
        "numerodefacture facture numerodeticket factura numerodefactura idboleta",
    ),
)
SKU = Role(
    "sku",
    "id",
    (
        "sku",
        "skuid skucode skunumber sellersku itemsku productsku variantsku lineitemsku",
        "stockcode productid productcode productnumber itemid itemcode itemnumber itemno articleid articlenumber "
        "partnumber artikelnummer 商品编号 商品编码",
        "asin ean upc gtin barcode",
        "product item article productname itemname",
        "customlabel customlabelsku referenceproduit referencearticle refproduit refarticle codearticle codeproduit "
        "artikelnr artnr produktnummer materialnummer codigoproducto codigodeproducto codigodelproducto codigoarticulo "
        "codigodearticulo codigoproduto codigodoproduto codigodeproduto idproducto idproduto matnr",
        _coded("material article listing product"),
        "material listing produit artikel produkt producto articulo produto artigo referencia",
    ),
)
TIMESTAMP = Role(
    "timestamp",
    "time",
    (
        "timestamp",
        "ordertimestamp orderdatetime orderdate ordertime orderedat purchasedate invoicedate createdat 下单时间",
        "datetime date dateformat created createddate transactiondate bestelldatum datum",
        "time",
        "createdtime createdon saledate datesold documentdate datedecommande datecommande auftragsdatum belegdatum "
        "fechadepedido fechadelpedido fechapedido datadopedido datapedido fecha",
    ),
)
WAREHOUSE = Role(
    "warehouse",
    "id",
    (
        "warehouse",
        "warehouseid warehousename warehousecode fdc dc dcid fulfillmentcenter fulfilmentcentre 仓库",
    ),
)
QUANTITY = Role(
    "quantity",
    "sign",
    (
        "quantity",
        "qty lineitemquantity quantityordered orderedquantity orderqty quantitypurchased pcs units menge 数量",
        "orderquantity quantite qte anzahl bestellmenge cantidad quantidade qtd",
    ),
    with_unit=True,
    hints="quantity quantities qty qnty units pcs pieces count many menge anzahl stuck quantite cantidad quantidade",
)
UNITS_PER = Role("units_per", "number")
VALUE = Role("value", "number")
SHOPIFY = Layout(
    marker="lineitemname",
    columns={"order_id": "name", "sku": "lineitemname"},
    fallback={},
    group="order_id",
    line_prefix="lineitem",
)
SHOPIFY_WITH_SKUS = replace(
    SHOPIFY,
    marker="lineitemsku",
    columns={"order_id": "name", "sku": "lineitemsku"},
    fallback={"sku": "lineitemname"},
)

EBAY = Layout(
    marker="customlabel",
    columns={"sku": "customlabel"},
    fallback={"sku": "itemnumber"},
    group="order_id",
    line_prefix="",
)

EXPORTS = (SHOPIFY_WITH_SKUS, SHOPIFY, EBAY)
