"""What the project's other packages may use of this one, besides its public names.

They may also use `support` and `drawing`, which know nothing of the rules. None of this is public.
"""
