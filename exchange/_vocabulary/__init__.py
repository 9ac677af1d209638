"""The market's vocabulary: units, calendar, rules, commands and events. Every floor may import it."""
