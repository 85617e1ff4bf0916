"""The public functions. Arguments are numbers, arrays that broadcast, or astropy quantities.

Plain masses are in Msun, lengths in pc and times in years. Results are plain, in the unit that
the function's name gives. A result outside the model raises a `ModelWarning`.
"""
