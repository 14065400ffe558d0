namespace Orleans.AdaptiveCache.Serialization;

/// <summary>How the values of a type are written.</summary>
internal enum ShapeKind
{
    /// <summary>As one JSON token or document, by a converter that keeps it: a number, a string, a date.</summary>
    Scalar,

    /// <summary>By a converter of the application's, which is trusted.</summary>
    Converted,

    /// <summary>Declared as <see cref="object"/>: written as what it is, and read as JSON.</summary>
    Untyped,

    /// <summary>As null, or as the struct that is its one item.</summary>
    Nullable,

    Members,
    Collection,
}
