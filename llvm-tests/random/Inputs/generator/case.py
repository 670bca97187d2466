"""One random function from a seed: its body, its attributes and its debug information."""

import random
from dataclasses import dataclass

from suite.targets import Target

from . import firmware, memory
from .builder import Builder
from .function import Abilities, Body, Style

PARAMETERS = ", ".join(f"{each.type} {each.attributes} %{each.name}" for each in memory.PARAMETERS)
ATTRIBUTES = ("",) * 12 + ("optsize", "optsize minsize", '"frame-pointer"="all"', "uwtable")
LEVELS = ("", "optsize", "optsize minsize")
"""The attributes that -O2, -Os and -Oz give a function."""
ROUNDS = 0.12
"""The share of the cases that are rounds of a cipher."""
PERSONALITY = "personality ptr @__gxx_personality_v0"
PROTECTORS = ("sspreq", "sspreq", "sspstrong")
PLAN_STEPS = (
    *("order", "fill", "loose", "cluster", "remat", "eager", "evict", "park", "park-fp", "colour"),
    *("no-misched", "no-licm", "no-consthoist", "no-pairs", "no-lsr", "in-array"),
)


@dataclass(frozen=True)
class Case:
    """A function `case_<seed>` with what it needs declared. An inexact one has fast-math flags."""

    seed: int
    text: str
    declarations: frozenset[str]
    exact: bool = True
    is_handler: bool = False
    """The code is then in an interrupt handler, which `case_<seed>` raises."""
    helper: str = ""
    """The name of the helper that the function calls, if it has one."""
    keeps_call: bool = False
    """Whether an attribute forbids inlining that helper."""

    @property
    def function(self) -> str:
        """The name of the function that holds the code."""
        return f"handler_{self.seed}" if self.is_handler else f"case_{self.seed}"


@dataclass(frozen=True)
class Recipe:
    """What the cases of a batch have in common."""

    target: Target
    largest: int
    """The most values in a block."""
    abilities: Abilities
    planned: bool
    """Each case names steps that insitu's back end takes without a trial. That runs the code of plans
    that would lose, which `auto` never emits."""
    traced: bool
    """Most cases are in constant-time style, and all levels and protectors are equally likely."""
    handler: str | None
    """The definition of an interrupt handler up to its attributes, with `{}` for its name."""


def _attributes(generator: random.Random, recipe: Recipe, is_handler: bool) -> str:
    attributes = [generator.choice(LEVELS if recipe.traced else ATTRIBUTES)]
    if recipe.planned:
        steps = [step for step in PLAN_STEPS if generator.random() < 0.6]
        # A plan is obeyed, and the pass would never give a handler this step.
        steps = [step for step in steps if not (is_handler and step == "park-fp")]
        attributes.append(f'"insitu-plan"="{",".join([*steps, "effort=1"])}"')
    if generator.random() < (0.5 if recipe.traced else 0.1):
        attributes.append(generator.choice(PROTECTORS))
    return " ".join(attributes)


def generate(seed: int, recipe: Recipe, is_permutation: bool = False) -> Case:
    """The case of a seed. A permutation has nothing but the rounds of `words.permutation_round`."""
    generator, rare = random.Random(seed), random.Random(f"shapes {seed}").random
    leaky, rounds = (
        rare() < (0.75 if recipe.traced else 0.05),
        random.Random(f"rounds {seed}").random() < ROUNDS,
    )
    style = Style(leaky=leaky, firmware=rare() < 0.2, rounds=rounds and not leaky)
    if is_permutation:
        style = Style(leaky=False, firmware=False, rounds=True, permutation=True)
    handler = recipe.handler if rare() < 0.08 else None
    name = f"handler_{seed}" if handler else f"case_{seed}"
    scope = 10 + 2 * seed if generator.random() < 0.25 else 0
    builder = Builder(
        name, generator, scope, mirrored=generator.random() < 0.06, doubles=recipe.abilities.doubles
    )
    body = Body(builder, recipe.abilities, style)
    body.emit(recipe.largest)
    attributes = f"nounwind {_attributes(generator, recipe, bool(handler))} #0"
    if recipe.abilities.exceptions:
        attributes += f" {PERSONALITY}"
        builder.declarations.add("declare i32 @__gxx_personality_v0(...)")
    if scope:
        attributes += f" !dbg !{scope}"
    head = f"define void @case_{seed}({PARAMETERS})"
    if handler:
        builder.lines[1:1] = firmware.handler_entry(builder)
        lines = [f"{handler.format(name)} {attributes} {{", *builder.lines, "}"]
        lines += [f"{head} nounwind #0 {{", *firmware.handler_caller(builder, name), "}"]
    else:
        lines = [f"{head} {attributes} {{", *builder.lines, "}"]
    if scope:
        lines += [
            f'!{scope} = distinct !DISubprogram(name: "{name}", file: !1, line: 1, type: !3, '
            "unit: !0, spFlags: DISPFlagDefinition | DISPFlagOptimized)",
            f'!{scope + 1} = !DILocalVariable(name: "x", scope: !{scope}, file: !1, line: 1, type: !4)',
        ]
    return Case(seed, "\n".join(lines), frozenset(builder.declarations), body.exact, bool(handler))
