"""From 19 strengths to a design value: rank the families, fit, test, bound and plot.

python examples/first_analysis.py --image docs/images/probability.png
"""

import argparse

import matplotlib.pyplot as plt

import jaxweib as jw


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--image", default="probability.png", help="where to save the plot")
    parser.add_argument("--families", nargs="+", default=["weibull", "lognormal", "normal"])
    parser.add_argument("--draws", type=int, default=999, help="refits for the test's p-value")
    args = parser.parse_args(argv)

    data = jw.datasets.load("composite_strength")
    print(jw.compare(data, args.families)[["family", "loglik", "aic", "ks"]], end="\n\n")

    fit = jw.fit(jw.Weibull, data)
    print(fit, jw.gof(fit, draws=args.draws), sep="\n\n", end="\n\n")

    b10, basis = float(fit.dist.ppf(0.1)), float(jw.basis(data, "B"))
    print(f"10% break below {b10:.1f} MPa; with 95% confidence, at most 10% below {basis:.1f} MPa")

    figure, ax = plt.subplots(figsize=(6.0, 4.0), layout="constrained")
    shape, scale = map(float, fit.params.values())
    label = f"Weibull, shape {shape:.1f}, scale {scale:.0f}"
    jw.plot.probability({label: fit}, method="conditional", level=0.9, limits=(410, 565), ax=ax)
    ax.plot([basis, b10], [0.1, 0.1], color="C3", marker="D", markevery=[0], markersize=5, lw=1)
    text = f"B-basis\n{basis:.1f} MPa"
    ax.annotate(text, (basis, 0.1), (0, 8), textcoords="offset points", ha="center", color="C3")
    ax.set(xlabel="strength (MPa)", ylabel="probability of failure")
    figure.savefig(args.image, dpi=110)
    plt.close(figure)


if __name__ == "__main__":
    main()
