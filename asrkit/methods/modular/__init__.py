"""The modular recogniser: phones first, then lexical access, then parsing. Also language identification."""
