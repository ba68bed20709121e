"""From a dispatch to money: duals, pricing rules, payments, and why each offer won or lost."""
