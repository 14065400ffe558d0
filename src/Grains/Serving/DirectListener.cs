using System.Buffers;
using System.IO.Pipelines;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using Orleans.AdaptiveCache.Direct;
using Orleans.AdaptiveCache.Hosting;
using Orleans.AdaptiveCache.Protocol;
using Orleans.Serialization;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>The last step of the gateway's connection middleware: serves direct connections, and passes all others on to Orleans.</summary>
/// <remarks>Sharing the gateway puts direct connections behind its TLS and its firewall rules.</remarks>
internal sealed class DirectListener(IOptions<CacheSiloOptions> options, IServiceProvider services)
{
    private static readonly TimeSpan RefusalGrace = TimeSpan.FromSeconds(1);

    private readonly DirectTicket _ticket = new();

    /// <returns>Null if this silo has no gateway or takes no direct connections.</returns>
    public DirectOffer? Offer() =>
        options.Value.DirectConnections && services.GetRequiredService<ILocalSiloDetails>().GatewayAddress is { } gateway
            ? new DirectOffer(gateway.Endpoint, _ticket.Bytes, TakesCollects: true)
            : null;

    public ConnectionDelegate Divert(ConnectionDelegate next) =>
        options.Value.DirectConnections ? _ticket.Divert(ServeAsync, context => PassOnAsync(next, context)) : next;

    private static async Task PassOnAsync(ConnectionDelegate next, ConnectionContext context)
    {
        try
        {
            await next(context);
        }
        catch (InvalidOperationException)
        {
            // Orleans hangs up on a client of another cluster so quickly that its greeting, which has the right id, is often lost.
            await Task.Delay(RefusalGrace);
            throw;
        }
    }

    private async Task ServeAsync(IDuplexPipe transport)
    {
        var serializer = services.GetRequiredService<Serializer>();
        var frames = new FrameStream<CacheBatch, CacheReply>(transport, serializer);
        var silo = services.GetRequiredService<CacheSilo>();
        var replies = services.GetRequiredService<ReplyLog>();
        var session = new PackedSession(silo, replies, frames, serializer);
        var answer = Answer;
        Task<CacheReply>? held = null;

        // The first reply is empty, and accepts the ticket.
        frames.Write(new CacheReply([]));
        while (await transport.Output.FlushAsync() is { IsCanceled: false, IsCompleted: false } && await frames.ReadAsync(answer))
        {
            if (held is not null)
            {
                frames.Write(await held);
                held = null;
            }
        }

        bool Answer(ReadOnlySequence<byte> message)
        {
            if (session.TryAnswer(message, out held))
            {
                return true;
            }

            var batch = frames.Decode(message);
            var reply = batch.IsCollect ? new(replies.CollectAsync(batch.Id)) : silo.RunAsync(batch);
            if (reply.IsCompleted)
            {
                frames.Write(reply.Result);
            }
            else
            {
                held = reply.AsTask();
            }

            return true;
        }
    }
}
