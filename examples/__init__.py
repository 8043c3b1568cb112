"""The example missions, installed as package data."""
