using System.Buffers;
using System.IO.Pipelines;
using System.Security.Cryptography;
using Microsoft.AspNetCore.Connections;

namespace Orleans.AdaptiveCache.Serving;

/// <summary>The first bytes of a direct connection, which tell it from Orleans' own and prove that its opener was invited.</summary>
internal sealed class DirectTicket
{
    private const int SecretBytes = 16;

    public byte[] Bytes { get; } = [.. Greeting, .. RandomNumberGenerator.GetBytes(SecretBytes)];

    // Orleans' connections begin with a length of at most 1,024, which this is not. The digit is the version of the framing.
    private static ReadOnlySpan<byte> Greeting => "OAC1"u8;

    /// <summary>Reads a ticket from a connection.</summary>
    /// <exception cref="ConnectionAbortedException">The connection starts with something else.</exception>
    public static async Task CheckAsync(PipeReader input, byte[] expected)
    {
        var start = await input.ReadAtLeastAsync(expected.Length);
        var shown = start.Buffer.Slice(0, Math.Min(start.Buffer.Length, expected.Length));
        var isValid = CryptographicOperations.FixedTimeEquals(shown.ToArray(), expected);
        input.AdvanceTo(shown.End);
        if (!isValid)
        {
            throw new ConnectionAbortedException("The ticket of a direct connection is not this silo's.");
        }
    }

    /// <summary>The last step of a port's connection middleware.</summary>
    /// <param name="serve">Gets the connections that show the ticket.</param>
    /// <param name="passOn">Gets those that are Orleans' own.</param>
    public ConnectionDelegate Divert(Func<IDuplexPipe, Task> serve, ConnectionDelegate passOn) => async context =>
    {
        var input = context.Transport.Input;
        var start = await input.ReadAtLeastAsync(Greeting.Length);
        var isDirect = new SequenceReader<byte>(start.Buffer).IsNext(Greeting);
        input.AdvanceTo(start.Buffer.Start);
        if (start.IsCanceled)
        {
            return;
        }

        if (isDirect)
        {
            await CheckAsync(input, Bytes);
        }

        await (isDirect ? serve(context.Transport) : passOn(context));
    };
}
