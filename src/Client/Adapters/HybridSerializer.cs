using System.Buffers;
using System.Collections.Concurrent;
using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.DependencyInjection;

namespace Orleans.AdaptiveCache.Adapters;

/// <summary>Prefers the serializers that an app has registered for <see cref="HybridCache"/>; of several, the last.</summary>
internal sealed class HybridSerializer(IServiceProvider services, ICacheSerializer fallback) : ICacheSerializer
{
    private readonly ConcurrentDictionary<Type, object?> _byType = new();

    public byte[] Serialize<T>(T value)
    {
        if (Find<T>() is not { } serializer)
        {
            return fallback.Serialize(value);
        }

        var buffer = new ArrayBufferWriter<byte>();
        serializer.Serialize(value, buffer);
        return buffer.WrittenSpan.ToArray();
    }

    public T Deserialize<T>(ReadOnlyMemory<byte> bytes) =>
        Find<T>() is { } serializer ? serializer.Deserialize(new ReadOnlySequence<byte>(bytes)) : fallback.Deserialize<T>(bytes);

    private static IHybridCacheSerializer<T>? Create<T>(IServiceProvider services) =>
        services.GetService<IHybridCacheSerializer<T>>()
        ?? services.GetServices<IHybridCacheSerializerFactory>()
            .Select(factory => factory.TryCreateSerializer<T>(out var serializer) ? serializer : null)
            .LastOrDefault(serializer => serializer is not null);

    private IHybridCacheSerializer<T>? Find<T>() =>
        (IHybridCacheSerializer<T>?)_byType.GetOrAdd(typeof(T), static (_, services) => Create<T>(services), services);
}
