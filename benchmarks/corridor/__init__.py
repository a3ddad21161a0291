"""The corridor tracker, beside the sorted matching of Geyik and Szymanski."""
