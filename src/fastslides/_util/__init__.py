"""Tools that know nothing of time slides: ticks, columns, threads, memory and atomic writes."""
