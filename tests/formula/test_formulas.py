import formulaic
import numpy as np
import polars as pl
import pytest

import overchoice as oc
from overchoice.formula.encoding import Encoding
from tests.estimation.logs import shop

FRAME = shop(300, products=9).with_columns(
    pl.col("price").alias("unit price"), sale=pl.col("price") < 2
)
TABLE = FRAME.to_pandas().astype(dict.fromkeys(["product", "brand", "device"], object))


@pytest.mark.parametrize(
    "formula",
    [
        "price + np.log(rating)",
        "0 + product",
        "brand * price - 1",
        "brand:device",
        "price:brand + device",
        "brand * device * rating",
        "0 + brand:device:price + C(rating)",
        "(price + rating + brand)**2",
        "brand / price",
        "C(brand, Treatment('b')) + C(device, levels=['phone', 'desk'])",
        "C(brand, contr.treatment(base='c')) * price",
        "I(price ** 2) + {price / rating} + sale",
        "np.log(`unit price`) + Q('unit price') + `unit price`:rating",
        "center(price) + scale(rating) + I(scale(np.sqrt(price)) ** 2)",
        "poly(price, 3):device + poly(rating, degree=2)",
        "bs(price, knots=[2, 3])",
        "bs(price, df=6) + bs(rating, df=4, degree=2)",
        "scale(price, center=False) + scale(rating, scale=False) + scale(sale, False, True, 0)",
        "scale(price, center=2) + scale(rating, 1, 4) + standardize(sale)",
        "np.where(price > 2, rating, -1) + np.clip(price, 2, 3) + I((price > 2) & (brand == 'a'))",
        "C(price > 2) + I(product != 'p1')",
    ],
)
def test_columns_are_those_of_formulaic(formula):
    encoding = Encoding.for_log(oc.read_log(FRAME), formula)
    expected = formulaic.model_matrix(formula, TABLE)
    assert encoding.names == list(expected.columns)
    np.testing.assert_allclose(encoding.matrix(FRAME), expected.to_numpy(float), atol=1e-12)


def test_spline_knots_lie_at_quantiles():
    encoding = Encoding.for_log(oc.read_log(FRAME), "bs(price, df=5)")
    expected = formulaic.model_matrix("bs(price, df=5)", TABLE)
    np.testing.assert_allclose(encoding.matrix(FRAME), expected, atol=0.01)


def test_new_data_gets_the_encoding_of_the_log():
    log = oc.read_log(FRAME)
    fit = oc.fit(log, formula="scale(price) + poly(rating, 2) + brand")
    alone = oc.read_log(FRAME.filter(visit=0))
    np.testing.assert_allclose(fit.predict(alone), fit.predict(log)[: alone.n_rows])


def test_numeric_product_ids_are_categories_in_either_spelling():
    numbered = FRAME.with_columns(pl.col("product").str.slice(1).cast(int))
    fit = oc.fit(numbered, "mnl", formula="chosen ~ Product + Unit_Price")
    assert list(fit.params)[:2] == ["Intercept", "Product[T.1]"]
    as_text = numbered.cast({"product": pl.String})
    np.testing.assert_array_equal(*(fit.predict(oc.read_log(f)) for f in (numbered, as_text)))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("prize", "no column 'prize'.*did you mean 'price'"),
        ("price +", "cannot be read"),
        ("unit price", "backticks"),
        ("", "formula must be text"),
        ("0", "no terms"),
        ("rating ~ price", 'has no "~"'),
        ("price | rating", 'has no "|"'),
        ("2:price", "names no column"),
        ("price ** 0.5", r"I\(x \*\* 0.5\)"),
        ("np.log(brand)", "needs numbers where column 'brand' has labels"),
        ("np.log(price - 2)", r"np.log\(price - 2\) is missing or not finite for \d+ visits: 0"),
        ("I(price * 9 ** 9 ** 9)", "not finite"),
        ("I(price * 1e200)", "overflow"),
        ("np.log(price, price)", "takes 1 unnamed"),
        ("np.log(poly(price, 2))", "must stand alone"),
        ("poly(price, 1000)", "degree must be at most"),
        ("poly(sale, 2)", "needs 3 distinct values"),
        ("C(brand, Treatment('z'))", "reference .* is not among 'a', 'b', 'c'"),
        ("C(brand, Sum)", "only contrast"),
        ("price.mean()", "safe transform"),
    ],
)
def test_bad_formulas_say_why(formula, message):
    with pytest.raises(oc.InputError, match=message):
        oc.fit(FRAME, formula=formula)


@pytest.mark.parametrize(
    "formula",
    [
        "*".join(f"x{k}" for k in range(40)),
        "(a + b + c + d)**20",
        "C(price)",
        "C(customer):product:C(rating)",
        "poly(price, 10):poly(rating, 8):C(customer)",
    ],
)
def test_a_formula_that_is_too_wide_is_refused_before_it_is_built(formula):
    frame = shop(3000)
    with pytest.raises(oc.InputError, match="limit of 10,000 columns"):
        oc.fit(frame, formula=formula)
