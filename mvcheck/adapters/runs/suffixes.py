"""Which files hold saved states. It is apart from their readers, which most runs never import."""

SUFFIXES = (".npy", ".npz", ".mat", ".csv", ".tsv", ".txt", ".dat")
