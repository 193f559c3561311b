"""Markov logic networks, solved by Lifted Relax, Compensate and then Recover."""
