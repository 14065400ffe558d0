using System.Buffers;
using System.Collections.Concurrent;
using System.Text.Json;
using Microsoft.Extensions.Caching.Hybrid;
using Microsoft.Extensions.DependencyInjection;
using Orleans.AdaptiveCache.Serialization;

namespace Orleans.AdaptiveCache.Adapters;

/// <summary>
/// Prefers the serializers and JSON settings that an app has registered for <see cref="HybridCache"/>; of several, the last.
/// </summary>
internal sealed class HybridSerializer(IServiceProvider services, ICacheSerializer fallback) : ICacheSerializer, ISerializerSelector
{
    private const string MicrosoftsAssembly = "Microsoft.Extensions.Caching.Hybrid";

    private readonly ConcurrentDictionary<Type, ICacheSerializer> _byType = new();

    public byte[] Serialize<T>(T value) => Select<T>().Serialize(value);

    public T Deserialize<T>(ReadOnlyMemory<byte> bytes) => Select<T>().Deserialize<T>(bytes);

    public ICacheSerializer Select<T>() => _byType.GetOrAdd(typeof(T), static (_, self) => self.Find<T>(), this);

    public bool ThrowsToCaller<T>() => Select<T>() is RegisteredSerializer<T>;

    private ICacheSerializer Find<T>()
    {
        if (services.GetService<IHybridCacheSerializer<T>>() is { } registered)
        {
            return new RegisteredSerializer<T>(registered);
        }

        // AddHybridCache, which any library may call, registers a JSON factory that the app has not chosen and that loses values.
        var factories = services.GetServices<IHybridCacheSerializerFactory>()
            .Where(factory => factory.GetType().Assembly.GetName().Name != MicrosoftsAssembly);
        foreach (var factory in factories.Reverse())
        {
            if (factory.TryCreateSerializer<T>(out var created))
            {
                return new RegisteredSerializer<T>(created);
            }
        }

        var keyed = services as IKeyedServiceProvider;
        var json = keyed?.GetKeyedService<JsonSerializerOptions>(typeof(IHybridCacheSerializer<T>))
            ?? keyed?.GetKeyedService<JsonSerializerOptions>(typeof(IHybridCacheSerializer<>));
        return json is null ? fallback : new JsonCacheSerializer(json) { Lenient = fallback is JsonCacheSerializer { Lenient: true } };
    }

    /// <summary>Is asked only for values of its own type.</summary>
    private sealed class RegisteredSerializer<TOwn>(IHybridCacheSerializer<TOwn> serializer) : ICacheSerializer
    {
        public byte[] Serialize<T>(T value)
        {
            var buffer = new ArrayBufferWriter<byte>();
            ((IHybridCacheSerializer<T>)serializer).Serialize(value, buffer);
            return buffer.WrittenSpan.ToArray();
        }

        public T Deserialize<T>(ReadOnlyMemory<byte> bytes) =>
            ((IHybridCacheSerializer<T>)serializer).Deserialize(new ReadOnlySequence<byte>(bytes));
    }
}
