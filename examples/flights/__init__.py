"""A spoken dialogue about a made-up airline timetable, after Levinson (2005), section 8.2."""
