"""Poses, the seven primitives and cameras."""
