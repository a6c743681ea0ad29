def check_table_is_in_step(setup): pass
