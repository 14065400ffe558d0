namespace Orleans.AdaptiveCache.Serialization;

/// <summary>A serializer that hands each type to another. The codec asks which, since it can demand more of JSON.</summary>
internal interface ISerializerSelector
{
    ICacheSerializer Select<T>();
}
