"""The glossary. In the browser, terms.js lets each of these explain itself where it appears."""

import re

# Write a term as it stands in mid-sentence. Its plural, and a capital at the start, are found too.
TERMS = {
    "AICc": "A score for comparing models of the same data, which rewards a close fit and "
    "penalises extra parameters: lower is better, and a gap under 2 means little.",
    "allometric": "Estimated from body mass, by the way that rates usually change with size.",
    "attack rate": "How fast one consumer finds and catches its food when that food is scarce.",
    "bias": "How far an estimate would be from the truth on average, if the experiment were "
    "repeated many times.",
    "biomass": "The amount of a species in an area or a volume, in the web's own unit, which may "
    "be a mass or a count.",
    "block": "A group of cages that share a place or a time, so that differences between groups "
    "can be set aside.",
    "census": "One count of the species, in a series of counts through time.",
    "connectance": "The share of all possible feeding links that a web has: its links divided by "
    "the square of its number of species.",
    "covariate": "Something else that was measured in each trial, such as temperature or body "
    "size, which may also change the feeding.",
    "cue": "A signal, such as a scent, to which several species can add, and which sets the "
    "strength of a TIM.",
    "diet share": "The part of a consumer's food that comes from this one species.",
    "direct effect": "What one species does to another's growth with no third species between "
    "them, such as by competing with it or sheltering it.",
    "dynamic index": "How much one unit of a species changes another's growth rate per head, "
    "measured by comparing cages with and without it.",
    "efficiency": "The share of the food that a consumer eats which becomes its own biomass.",
    "equilibrium": "A set of biomasses at which every species' gains match its losses, so that "
    "nothing changes.",
    "exposure": "How closely a third species is involved with a feeding link, such as its share "
    "of all that is eaten of the consumer.",
    "feasible": "An equilibrium is feasible if every species has a biomass above zero there.",
    "flux": "The amount eaten along a feeding link in each unit of time.",
    "focal species": "The species whose response is measured or predicted.",
    "functional response": "How the amount that one consumer eats changes with the amount of "
    "food on offer.",
    "gain interference": "Crowding that lowers what consumers gain but not what their food loses, "
    "as when parasitoids share a host.",
    "generality": "The number of species that a consumer eats.",
    "handling time": "The time that a consumer spends on each unit of food, which limits how "
    "much it can eat when food is plentiful.",
    "held": "A held species is kept at a fixed biomass, as a caged predator would be.",
    "Hill exponent": "The shape of feeding when food is scarce: at 1 it is in proportion to the "
    "food, and above 1 rare food is largely overlooked.",
    "interference": "The slowing of each consumer's feeding as the consumers get in each "
    "other's way.",
    "95% interval": "The range of values that fit the data, drawn so that it holds the true "
    "value in 95 of 100 such studies.",
    "Jacobian": "The table of how a small change in each species directly changes the growth of "
    "each other one, also called the community matrix.",
    "lag": "The time that a TIM takes to make 63% of its response to a change in the modifier.",
    "leading eigenvalue": "The rate at which a small disturbance dies away, if it is negative, "
    "or grows, if it is positive.",
    "leverage": "The average per cent by which the web's biomasses move if a link's attack rate "
    "changes by 1%.",
    "modifier": "The third species in a TIM: the one that changes how much a consumer eats of "
    "its food.",
    "modulator": "A further species that turns a TIM up or down.",
    "motif": "A small pattern of links among three species, such as a chain, or two consumers "
    "that share a food.",
    "multiplier": "The number by which a TIM multiplies a rate: 1 is no change, and 0.5 halves it.",
    "net effect": "How much one species changes in the long run when another is steadily added "
    "to, counting every direct and indirect path through the web.",
    "niche model": "A rule for making realistic random food webs, in which each species eats "
    "all those within one range of a ranking such as body size.",
    "omnivory": "Feeding on more than one trophic level.",
    "outlier": "A value that is far from those of its replicates, which may be a mistake or may "
    "be real.",
    "overdispersion": "More scatter between replicates than chance alone would give to counts.",
    "per capita": "For each individual, or each unit of biomass.",
    "pilot": "A small first experiment, run to learn how noisy the measurements are.",
    "power": "The chance that an experiment will clearly show an effect that is really there.",
    "press": "A change that is kept up, such as steady harvesting, as opposed to a single shock.",
    "producer": "A species that grows without eating others, such as a plant or an alga.",
    "pulse": "A single sudden change in a species' biomass, after which the web is left alone.",
    "replicate": "One of several cages or trials that get the same treatment.",
    "residual": "The gap between a measurement and what the fitted model gives for it.",
    "secondary extinction": "The loss of a species that follows from harm done to another.",
    "seed": "A number that fixes the random draws, so that the same seed gives the same result.",
    "self-limitation": "How much a species' growth per head slows as it becomes more crowded.",
    "spline": "A smooth curve of no set shape, used to check whether a formula misses a pattern "
    "in the data.",
    "stable": "A web is stable if it returns to its equilibrium after a small disturbance.",
    "standard error": "How far an estimate is likely to be from the truth by chance: about two "
    "of them on each side make a 95% interval.",
    "stressor": "An outside pressure, such as warming or fishing, that changes a web's rates.",
    "synergy": "Two stressors doing more together than would be expected from each alone.",
    "TIM": "A trophic interaction modification: one species changes how much a second eats of a "
    "third, as when the scent of crabs makes snails eat fewer barnacles.",
    "treatment": "One combination of species and amounts that an experiment compares with others.",
    "trophic level": "A species' height in the web: producers are at 1, and a consumer is one "
    "above the average of its food.",
    "type I": "A functional response in which feeding rises in proportion to the food.",
    "type II": "A functional response in which feeding levels off as food becomes plentiful.",
    "type III": "An S-shaped functional response, in which scarce food is largely overlooked and "
    "feeding levels off when it is plentiful.",
    "vulnerability": "In a web's structure, the number of species that eat a given one; in Ecosim, "
    "the most by which a consumer can multiply the deaths that it causes, by becoming common.",
    "μ": "The Greek letter mu stands for a TIM's multiplier: 1 is no change, and 0.5 halves the "
    "rate.",
}

# For terms that have other forms, or an everyday sense too. Python and JavaScript both read these.
_PATTERNS = {
    "AICc": "Δ?AICc",
    "attack rate": "[Aa]ttack rates?|^Attack$",
    "biomass": "[Bb]iomass(?:es)?",
    "block": "(?<!pasted )(?<!smaller )(?<![Pp]aste a )[Bb]locks?(?! of cells)",
    "census": "[Cc]ensus(?:es)?",
    "equilibrium": "[Ee]quilibri(?:um|a)",
    "handling time": "[Hh]andling times?|^Handling$",
    "held": "^Held$|(?<=is )held|[Hh]eld(?= species)",
    "Hill exponent": "Hill exponents?|^Hill$",
    "omnivory": "[Oo]mnivor(?:y|es?)",
    "overdispersion": "[Oo]verdispers(?:ion|ed)",
    "per capita": "[Pp]er[ -]capita",
    "power": r"(?<!to the )(?<!\b[Aa] )[Pp]ower(?![ -]law| form| of ten|\()",
    "press": r"(?:(?<=\b[Aa] )|(?<=[Tt]he )|(?<=[Tt]his |[Ee]ach ))press|^Press(?= on\b|$)",
    "seed": "^Seed$|(?<=[Rr]andom )seed",
    "stable": "(?:[Uu]ns|[Ss])table",
    "synergy": "[Ss]ynerg(?:y|ies|istic)",
    "μ": "μ",
}


def pattern(term: str) -> str:
    """A regular expression for the ways in which a term is written on screen."""
    first, rest = term[0], re.sub(r"[.*+?^$(){}|[\]\\]", r"\\\g<0>", term[1:])
    return _PATTERNS.get(term, f"[{first.upper()}{first}]{rest}s?")
