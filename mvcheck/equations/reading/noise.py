"""How the noise and the averages are to be read: common_noise, interpretation and law."""

from mvcheck.equations import limits
from mvcheck.equations.expression import Equation, Expression, walk
from mvcheck.equations.reading.entry import Entry
from mvcheck.equations.rewriting import as_ito, is_correlated_with_law
from mvcheck.errors import unknown_name

_SPELLINGS = str.maketrans("ôō", "oo")


def read_choice(entry: Entry | None, *choices: str) -> str:
    """The first is the default."""
    if entry is None:
        return choices[0]
    if (word := entry.text().strip().lower().translate(_SPELLINGS)) not in choices:
        raise entry.error(unknown_name("value", word[:80], choices))
    return word


def read_common_noise(entry: Entry, equation: Equation) -> tuple[int, ...]:
    columns = [item.value for item in entry.items()]
    if not all(type(k) is int and 1 <= k <= equation.noise_dimension for k in columns):
        raise entry.error(
            f"List columns of the diffusion, as whole numbers from 1 to {equation.noise_dimension}."
        )
    return tuple(sorted({k - 1 for k in columns if isinstance(k, int)}))


def from_stratonovich(entry: Entry, equation: Equation, common: tuple[int, ...]) -> Equation:
    """A particle's own noise moves the law by 1/M, which adds nothing. A common one adds a term."""
    for column in common:
        if is_correlated_with_law(equation, column):
            raise entry.error(
                f"Column {column + 1} of the diffusion is common noise and holds an average that "
                "it moves. Ito's form then has a term through the law, which is not derived. "
                "Give the equation in Ito's form."
            )
    ito = as_ito(equation)
    if not _is_small(ito.drift):
        raise entry.error("Ito's form of this equation would be too long. Give it in that form.")
    return ito


def _is_small(formulas: tuple[Expression, ...]) -> bool:
    nodes = (node for formula in formulas for node in walk(formula))
    return all(count < 2 * limits.OPERANDS for count, _ in enumerate(nodes))
