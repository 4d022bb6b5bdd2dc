"""Reading and writing models, meshes, URDFs and libraries of shapes."""
