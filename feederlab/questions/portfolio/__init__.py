"""Many stations, ranked by how soon each needs attention."""
