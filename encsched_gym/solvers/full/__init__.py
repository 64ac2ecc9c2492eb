"""The full view, in which both ages are known: a finite horizon exactly, an endless one between bounds."""
