namespace Orleans.AdaptiveCache.Serialization;

/// <summary>How stored bytes tell null from a value. Both forms are released, so neither can change.</summary>
internal enum ValueFraming
{
    /// <summary>A value is its bytes, so that other clients can read it. Null is a marker that hardly any value starts with.</summary>
    Cluster,

    /// <summary>Null is no bytes, and a value is the byte 1 followed by its bytes.</summary>
    Durable,
}
