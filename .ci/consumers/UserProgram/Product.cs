namespace UserProgram;

public sealed record Product(string Name, decimal Price);
