"""Branch and cut for small integer programs whose rows come to light as the search goes.

HiGHS takes no rows during its search, and starting it again for each costs far more than this.
"""
