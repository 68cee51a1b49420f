"""Remove the 1/n bias of maximum likelihood, and check the result by a study."""

import jaxweib as jw


def main(truth=None, sizes=(10, 20, 50), replicates=20_000):
    truth = jw.Weibull(shape=2.0, scale=1.0) if truth is None else truth
    study = jw.study(truth, list(sizes), ["mle", "cox_snell", "firth"], replicates)
    return study.table[["n", "parameter", "method", "used", "bias", "bias_mcse", "mse"]]


if __name__ == "__main__":
    print(main().round(4).to_string(index=False))
