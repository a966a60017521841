"""The paper's algorithms, a file for each section. Arrays in, arrays out."""
