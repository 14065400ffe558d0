namespace Orleans.AdaptiveCache.Serialization;

/// <summary>How much of a type a stored value must have, to be read as that type. It may always have more.</summary>
internal enum ReadDemand
{
    /// <summary>
    /// Its constructor's parameters and its required members, and one member at least. For a get, which has no other source.
    /// </summary>
    Plausible,

    /// <summary>Every member. For a get-or-create, which can load the value again.</summary>
    Complete,
}
