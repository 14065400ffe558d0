using System.Runtime.CompilerServices;
using Orleans.AdaptiveCache;

// Released in this assembly. The durable cache, which needs no client, throws it too.
[assembly: TypeForwardedTo(typeof(CacheSerializationException))]
