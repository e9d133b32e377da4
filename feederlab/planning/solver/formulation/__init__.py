"""A home's problem as Pyomo blocks (Hidalgo Rodríguez 2020, chapters 2 to 4).

All that changes from step to step is a mutable parameter, so a solver can keep the model.
No term multiplies two parameters.
"""
