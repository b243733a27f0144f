"""Block-sparse Grassmann tensors and their linear algebra."""
