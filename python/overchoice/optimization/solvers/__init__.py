"""How each kind of model is searched. A family names its solver, and `general` serves any."""
