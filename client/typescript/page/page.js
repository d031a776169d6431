var S=class extends Error{constructor(t,n){super(n);this.code=t}code;name="VnetError"};var _e=o=>o/2**32|0,Le=o=>o>>>0;function We(o){return o instanceof Uint8Array||ArrayBuffer.isView(o)&&o.constructor.name==="Uint8Array"&&"BYTES_PER_ELEM\
ENT"in o&&o.BYTES_PER_ELEMENT===1}var H=o=>o?`"${o}" `:"",Pe=(o,e)=>Object.prototype.hasOwnProperty.call(o,e);function $(o,e=""){
if(typeof o!="number")throw new TypeError(H(e)+"expected number, got "+typeof o);if(!Number.isSafeInteger(o)||o<0)throw new RangeError(
H(e)+"expected integer >= 0, got "+o);return o}function he(o,e="outputLen"){if($(o,e),o>=2**29)throw new RangeError(H(e)+
"expected fewer than 2^29 bytes");return o}function U(o,e,t=""){if(We(o)&&(e===void 0||o.length===e))return o;e!==void 0&&$(e,"length");let n=We(o),r=e!==void 0?` \
of length ${e}`:"",i=n?`length=${o.length}`:`type=${typeof o}`,s=H(t)+"expected Uint8Array"+r+", got "+i;throw n?new RangeError(
s):new TypeError(s)}function Ne(o){return Uint8Array.from(U(o))}var pt=(o,e)=>{if(o===null||typeof o!="object"||Array.isArray(o)||Object.prototype.toString.call(o)!=="[object Object]")
throw new TypeError(H(e==="object"?"":e)+"expected object, got type="+typeof o)},Ke=(o,e)=>{if(pt(o,e),ArrayBuffer.isView(
o))throw new TypeError(`"${e}" expected object, got ArrayBuffer view`);if(Pe(o,"__proto__"))throw new TypeError(`"${e}._\
_proto__" is not allowed`)};function B(o,e=!0){if(e!==!0&&e!==!1)throw new TypeError('"checkFinished" expected boolean, \
got type='+typeof e);if(o.destroyed)throw new Error("hash was destroyed");if(e&&o.finished)throw new Error("digest() was\
 already called")}function le(o,e){U(o,void 0,"output");let t=e.outputLen;if(!(o.length>=t))throw new RangeError('"outpu\
t" expected length >= '+t)}function Xe(o){return new Uint8Array(o.buffer,o.byteOffset,o.byteLength)}function D(o){return new Uint32Array(
o.buffer,o.byteOffset,Math.floor(o.byteLength/4))}function v(...o){for(let e=0;e<o.length;e++)o[e].fill(0)}var de=new Uint8Array(new Uint32Array([287454020]).buffer)[0]===68;function ze(o){return o<<24&4278190080|o<<8&16711680|
o>>>8&65280|o>>>24&255}var Je=de?o=>o:o=>ze(o)>>>0;function bt(o){for(let e=0;e<o.length;e++)o[e]=ze(o[e]);return o}var V=de?
o=>o:bt,yt=typeof Uint8Array.from([]).toHex=="function"&&typeof Uint8Array.fromHex=="function",mt=Array.from({length:256},
(o,e)=>e.toString(16).padStart(2,"0"));function fe(o){if(U(o),yt)return o.toHex();let e=[],t="";for(let n of o)e.push(mt[n]),
e.length===4096&&(t+=e.join(""),e.length=0);return t+e.join("")}function Re(o,e,t="opts",n=[]){Ke(o,"defaults"),e!==void 0&&Ke(e,t);let r=Object.assign(Object.create(null),o,e);if(e===
void 0)return r;let i=Object.getPrototypeOf(e);if((i===Object.prototype||i===null)&&Object.getOwnPropertyNames(e).length===
Object.keys(e).length)return r;for(let s of n.concat(Object.keys(o)))if(Pe(e,s))Object.prototype.propertyIsEnumerable.call(
e,s)||(r[s]=e[s]);else if(s in e){for(let a=i;a!==null;a=Object.getPrototypeOf(a))if(Pe(a,s)){if(a===Object.prototype)break;
throw new TypeError(`"${s}" option must be an own property`)}}return r}function gt(o,e){try{return he(o.outputLen),o.update(
e).digest()}catch(t){throw o.destroy(),t}}function Qe(o){let e;try{return e=new Uint8Array(he(o.outputLen)),o.digestInto(
e),e}catch(t){throw e&&v(e),o.destroy(),t}}function Be(o,e,t,n=!1){let r=Uint8Array.prototype,i=Object.getPrototypeOf,s=ArrayBuffer.
isView,a=Object.prototype.hasOwnProperty,c=Object.getOwnPropertyDescriptor(i(r),Symbol.toStringTag).get;return Object.freeze(
Object.assign((h,l)=>n&&l!==void 0||!s(h)||i(h)!==r||c.call(h)!=="Uint8Array"||a.call(h,"length")||a.call(h,"buffer")||a.
call(h,"byteOffset")||a.call(h,"byteLength")||h.length>e?o(h,l):t(h,h.length),o))}function wt(o,e,t){let n=e(void 0);return o.
outputLen=n.outputLen,o.blockLen=n.blockLen,o.canXOF=n.canXOF,o.create=r=>e(r),t&&Object.assign(o,t),Object.freeze(o)}function Ze(o,e){return wt((n,r)=>gt(o(r),n),o,e)}function xt(o,e,t){let n=0;for(let r=2,i=0;i<o.length;r++){let s=2;for(;r%s;)s++;if(s===r){let a=e(r)%1*4294967296|0;o[i++]=
a,n=(n<<5)-n+a|0}}if(n!==t)throw new Error("invalid SHA2 constants");return o}var et=xt(new Uint32Array(8),Math.sqrt,-1516613119);var C=V;var pe=class{S;buffer;buffer32;words;finished=!1;destroyed=!1;length=0;pos=0;blockLen;outputLen;canXOF=!1;constructor(e,t,n){
$(e),$(t),this.blockLen=e,this.outputLen=t,this.buffer=new Uint8Array(e),this.words=n||Uint32Array,this.buffer32=new this.
words(this.buffer.buffer,0,e>>>2)}update(e){B(this),U(e);let{blockLen:t,buffer:n,buffer32:r}=this,i=e.length,s=e.byteOffset,
a=e.buffer;for(let c=0;c<i;){this.pos===t&&(C(r),this.compress(r,0,!1),C(r),this.pos=0);let u=Math.min(t-this.pos,i-c),h=s+
c;if(u===t&&!(h%4)&&c+u<i){let l=new this.words(a,h,Math.floor((i-c)/4));C(l);for(let f=0;c+t<i;f+=r.length,c+=t)this.length+=
t,this.compress(l,f,!1);C(l);continue}n.set(c===0&&u===i?e:e.subarray(c,c+u),this.pos),this.pos+=u,this.length+=u,c+=u}return this}digestInto(e){
if(B(this),le(e,this),e.byteOffset&3)throw new RangeError('"output" expected 4-byte aligned byteOffset, got '+e.byteOffset);
let{pos:t,buffer32:n}=this;this.finished=!0,this.buffer.fill(0,t),C(n),this.compress(n,0,!0),C(n);let r=this.get(),i=e===
this.buffer?n:D(e),s=Math.floor(this.outputLen/4);for(let h=0;h<s;h++)i[h]=Je(r[h]);let a=this.outputLen%4;if(!a)return;
let c=s*4,u=r[s];for(let h=0;h<a;h++)e[c+h]=u>>>8*h}digest(){let{buffer:e,outputLen:t}=this;this.digestInto(e);let n=e.slice(
0,t);return this.destroy(),n}_cloneInto(e){let{buffer:t,length:n,finished:r,destroyed:i,outputLen:s,pos:a}=this;return e||=
new this.constructor({dkLen:s}),this.S&&e.S.set(this.S),e.buffer.set(t),e.destroyed=i,e.finished=r,e.length=n,e.pos=a,e.
outputLen=s,e}clone(){return this._cloneInto()}};var I={CHUNK_START:1,CHUNK_END:2,PARENT:4,ROOT:8,KEYED_HASH:16,DERIVE_KEY_CONTEXT:32,DERIVE_KEY_MATERIAL:64},P=et.slice(),
kt=new Int32Array(P),Et=["dkLen","key","context"],G=V;function j(o,e,t,n,r,i,s,a,c){e|=0,r|=0,i|=0,s|=0,a|=0;let u=t[0]|
0,h=t[1]|0,l=t[2]|0,f=t[3]|0,d=t[4]|0,p=t[5]|0,b=t[6]|0,y=t[7]|0,E=1779033703,k=-1150833019,A=1013904242,O=-1521486534,m=r,
g=i,w=s,x=a,K=o[e]|0,X=o[e+1]|0,z=o[e+2]|0,J=o[e+3]|0,Q=o[e+4]|0,Z=o[e+5]|0,ee=o[e+6]|0,te=o[e+7]|0,ne=o[e+8]|0,re=o[e+9]|
0,oe=o[e+10]|0,ie=o[e+11]|0,se=o[e+12]|0,ae=o[e+13]|0,ce=o[e+14]|0,ue=o[e+15]|0;for(let Me=0,M=0;Me<4;Me++)u=(u+K|0)+d|0,
h=(h+z|0)+p|0,l=(l+Q|0)+b|0,f=(f+ee|0)+y|0,m^=u,m=m>>>16|m<<16,g^=h,g=g>>>16|g<<16,w^=l,w=w>>>16|w<<16,x^=f,x=x>>>16|x<<
16,E=E+m|0,k=k+g|0,A=A+w|0,O=O+x|0,d^=E,d=d>>>12|d<<20,p^=k,p=p>>>12|p<<20,b^=A,b=b>>>12|b<<20,y^=O,y=y>>>12|y<<20,u=(u+
X|0)+d|0,h=(h+J|0)+p|0,l=(l+Z|0)+b|0,f=(f+te|0)+y|0,m^=u,m=m>>>8|m<<24,g^=h,g=g>>>8|g<<24,w^=l,w=w>>>8|w<<24,x^=f,x=x>>>
8|x<<24,E=E+m|0,k=k+g|0,A=A+w|0,O=O+x|0,d^=E,d=d>>>7|d<<25,p^=k,p=p>>>7|p<<25,b^=A,b=b>>>7|b<<25,y^=O,y=y>>>7|y<<25,u=(u+
ne|0)+p|0,h=(h+oe|0)+b|0,l=(l+se|0)+y|0,f=(f+ce|0)+d|0,x^=u,x=x>>>16|x<<16,m^=h,m=m>>>16|m<<16,g^=l,g=g>>>16|g<<16,w^=f,
w=w>>>16|w<<16,A=A+x|0,O=O+m|0,E=E+g|0,k=k+w|0,p^=A,p=p>>>12|p<<20,b^=O,b=b>>>12|b<<20,y^=E,y=y>>>12|y<<20,d^=k,d=d>>>12|
d<<20,u=(u+re|0)+p|0,h=(h+ie|0)+b|0,l=(l+ae|0)+y|0,f=(f+ue|0)+d|0,x^=u,x=x>>>8|x<<24,m^=h,m=m>>>8|m<<24,g^=l,g=g>>>8|g<<
24,w^=f,w=w>>>8|w<<24,A=A+x|0,O=O+m|0,E=E+g|0,k=k+w|0,p^=A,p=p>>>7|p<<25,b^=O,b=b>>>7|b<<25,y^=E,y=y>>>7|y<<25,d^=k,d=d>>>
7|d<<25,Me<3&&(u=(u+z|0)+d|0,h=(h+J|0)+p|0,l=(l+te|0)+b|0,f=(f+Q|0)+y|0,m^=u,m=m>>>16|m<<16,g^=h,g=g>>>16|g<<16,w^=l,w=w>>>
16|w<<16,x^=f,x=x>>>16|x<<16,E=E+m|0,k=k+g|0,A=A+w|0,O=O+x|0,d^=E,d=d>>>12|d<<20,p^=k,p=p>>>12|p<<20,b^=A,b=b>>>12|b<<20,
y^=O,y=y>>>12|y<<20,u=(u+ee|0)+d|0,h=(h+oe|0)+p|0,l=(l+K|0)+b|0,f=(f+ae|0)+y|0,m^=u,m=m>>>8|m<<24,g^=h,g=g>>>8|g<<24,w^=
l,w=w>>>8|w<<24,x^=f,x=x>>>8|x<<24,E=E+m|0,k=k+g|0,A=A+w|0,O=O+x|0,d^=E,d=d>>>7|d<<25,p^=k,p=p>>>7|p<<25,b^=A,b=b>>>7|b<<
25,y^=O,y=y>>>7|y<<25,u=(u+X|0)+p|0,h=(h+se|0)+b|0,l=(l+re|0)+y|0,f=(f+ue|0)+d|0,x^=u,x=x>>>16|x<<16,m^=h,m=m>>>16|m<<16,
g^=l,g=g>>>16|g<<16,w^=f,w=w>>>16|w<<16,A=A+x|0,O=O+m|0,E=E+g|0,k=k+w|0,p^=A,p=p>>>12|p<<20,b^=O,b=b>>>12|b<<20,y^=E,y=y>>>
12|y<<20,d^=k,d=d>>>12|d<<20,u=(u+ie|0)+p|0,h=(h+Z|0)+b|0,l=(l+ce|0)+y|0,f=(f+ne|0)+d|0,x^=u,x=x>>>8|x<<24,m^=h,m=m>>>8|
m<<24,g^=l,g=g>>>8|g<<24,w^=f,w=w>>>8|w<<24,A=A+x|0,O=O+m|0,E=E+g|0,k=k+w|0,p^=A,p=p>>>7|p<<25,b^=O,b=b>>>7|b<<25,y^=E,y=
y>>>7|y<<25,d^=k,d=d>>>7|d<<25,M=K,K=J,J=se,se=ie,ie=M,M=X,X=Q,Q=ae,ae=ue,ue=M,M=z,z=oe,oe=re,re=Z,Z=M,M=ee,ee=te,te=ce,
ce=ne,ne=M);c&&(n[8]=E^t[0],n[9]=k^t[1],n[10]=A^t[2],n[11]=O^t[3],n[12]=m^t[4],n[13]=g^t[5],n[14]=w^t[6],n[15]=x^t[7]),n[0]=
u^E,n[1]=h^k,n[2]=l^A,n[3]=f^O,n[4]=d^m,n[5]=p^g,n[6]=b^w,n[7]=y^x}var At=new Int32Array(24),Ve=!1;function tt(o,e,t,n){
let r=0,i=8;for(;r+4<=t;r+=4,i++){let s=e+r;n[i]=o[s]|o[s+1]<<8|o[s+2]<<16|o[s+3]<<24}if(r<t){let s=0;for(let a=0;r<t;r++,
a+=8)s|=o[e+r]<<a;n[i++]=s}for(;i<24;i++)n[i]=0}function St(o,e,t){let n=I.CHUNK_START,r=kt,i=0;if(de&&e>64&&!(o.byteOffset&
3)){let c=new Int32Array(o.buffer,o.byteOffset,e>>>2);for(;e-i>64;i+=64,n=0,r=t)j(c,i>>>2,r,t,0,0,64,n,!1)}else for(;e-i>
64;i+=64,n=0,r=t)tt(o,i,64,t),j(t,8,r,t,0,0,64,n,!1);let s=e-i;tt(o,i,s,t),j(t,8,r,t,0,0,s,n|I.CHUNK_END|I.ROOT,!1);let a=new Uint8Array(
32);for(let c=0;c<8;c++){let u=t[c],h=c*4;a[h]=u,a[h+1]=u>>>8,a[h+2]=u>>>16,a[h+3]=u>>>24}return a}function Ot(o,e){let t=!Ve,
n=t?At:new Int32Array(24);t&&(Ve=!0);try{return St(o,e,n)}finally{for(let r=0;r<24;r++)n[r]=0;t&&(Ve=!1)}}var Ce=class o extends pe{canXOF=!0;chunkPos=0;chunksDone=0;flags=0;IV;state;stack=[];posOut=0;bufferOut32=new Int32Array(
16);bufferOut;chunkOut=0;enableXOF=!0;constructor(e,t=0){let n=e===void 0?void 0:Re({},e,"opts",Et);super(64,n===void 0||
n.dkLen===void 0?32:n.dkLen,Int32Array);let r=n?.key,i=n?.context,s=i!==void 0;if(r!==void 0){if(s)throw new Error('cann\
ot use both "key" and "context"');U(r,32,"key");let a=Ne(r);this.IV=D(a),V(this.IV),this.flags=t|I.KEYED_HASH}else if(s){
U(i,void 0,"context");let a=i,c=new o({dkLen:32},I.DERIVE_KEY_CONTEXT).update(a).digest();this.IV=D(c),V(this.IV),this.flags=
t|I.DERIVE_KEY_MATERIAL}else this.IV=P,this.flags=t;this.state=new Int32Array(8),this.state.set(this.IV),this.bufferOut=
Xe(this.bufferOut32)}get(){return[]}set(){}compress(e,t=0,n=!1){let r=this.flags;this.chunkPos||(r|=I.CHUNK_START),(this.
chunkPos===15||n)&&(r|=I.CHUNK_END),n||(this.pos=this.blockLen);let i=this.chunksDone;if(j(e,t,this.state,this.state,Le(
i),_e(i),this.pos,r,!1),this.chunkPos+=1,this.chunkPos===16||n){let{IV:s,stack:a,buffer32:c}=this,u=this.state,h;for(let f=this.
chunksDone+1;n||!(f&1);f=Math.floor(f/2)){let d=a.pop();if(!d)break;c.set(d,0),c.set(u,8),u.set(s),j(c,0,u,u,0,0,64,this.
flags|I.PARENT,!1),h&&v(h),h=d}this.chunksDone++,this.chunkPos=0,a.push(u);let l=h||new Int32Array(8);l.set(s),this.state=
l}this.pos=0}_cloneInto(e){let t=!!e&&e.finished&&!e.destroyed;e=super._cloneInto(e);let{IV:n,flags:r,state:i,chunkPos:s,
posOut:a,chunkOut:c,stack:u,chunksDone:h}=this;return e.state.set(i),e.stack=u.map(l=>Int32Array.from(l)),n===P?(e.IV!==
P&&v(e.IV),e.IV=P):e.IV===P?e.IV=n.slice():e.IV.set(n),e.flags=r,e.chunkPos=s,e.chunksDone=h,e.posOut=a,e.chunkOut=c,e.enableXOF=
this.enableXOF,this.finished?e.bufferOut32.set(this.bufferOut32):t&&v(e.bufferOut32),e}destroy(){this.destroyed=!0,v(this.
state,this.buffer32,this.bufferOut32),this.IV!==P&&v(this.IV),v(...this.stack)}b2CompressOut(){let{state:e,pos:t,flags:n,
buffer32:r,bufferOut32:i}=this,s=this.chunkOut++,a=Le(s),c=_e(s);G(r),j(r,0,e,i,a,c,t,n,!0),G(r),G(i),this.posOut=0}finish(){
if(this.finished)return;this.finished=!0,this.buffer.fill(0,this.pos);let e=this.flags|I.ROOT;this.stack.length?(e|=I.PARENT,
G(this.buffer32),this.compress(this.buffer32,0,!0),G(this.buffer32),this.chunksDone=0,this.pos=this.blockLen):e|=(this.chunkPos?
0:I.CHUNK_START)|I.CHUNK_END,this.flags=e,this.posOut=this.blockLen}writeInto(e){B(this,!1),U(e),this.finish();let{blockLen:t,
bufferOut:n}=this;for(let r=0,i=e.length;r<i;){this.posOut>=t&&this.b2CompressOut();let s=Math.min(t-this.posOut,i-r);if(this.
posOut===0&&s===t)e.set(n,r);else for(let a=0;a<s;a++)e[r+a]=n[this.posOut+a];this.posOut+=s,r+=s}return e}xofInto(e){if(!this.
enableXOF)throw new Error("no XOF after digest()");return this.writeInto(e)}xof(e){return this.xofInto(new Uint8Array(he(
e,"bytes")))}digestInto(e){if(le(e,this),this.finished)throw new Error("digest() was already called");this.enableXOF=!1,
this.writeInto(e.length===this.outputLen?e:e.subarray(0,this.outputLen)),this.destroy()}digest(){return B(this),Qe(this)}},
nt=Be(Ze(o=>new Ce(o)),1024,Ot,!0);function ye(o){let e=new Uint8Array(o.reduce((n,r)=>n+r.length,0)),t=0;for(let n of o)e.set(n,t),t+=n.length;return e}function N(o,e){
return o===e||o.length===e.length&&o.every((t,n)=>t===e[n])}var _=class{constructor(e){this.source=e}source;#e=0;get isAtEnd(){
return this.#e===this.source.length}take(e){if(e>this.source.length-this.#e)throw new S("damaged","a message ends too so\
on");return this.source.subarray(this.#e,this.#e+=e)}byte(){return this.take(1)[0]??0}big(){let e=0n;for(let t=0n;t<70n;t+=
7n){let n=this.byte();if(e|=BigInt(n&127)<<t,n<128)return e}throw new S("damaged","a number is too long")}number(){return Number(
this.big())}bytes(){return this.take(this.number())}text(){return new TextDecoder("utf-8",{ignoreBOM:!0}).decode(this.bytes())}option(e){
return this.variant(()=>{},e)}list(e){let t=[];for(let n=this.number();n>0;n--)t.push(e());return t}variant(...e){let t=e[this.
number()];if(!t)throw new S("damaged","a message is of an unknown kind");return t()}},be=class{#e=[];number(e){let t=BigInt(
e);for(;t>127n;t>>=7n)this.#e.push(Number(t&127n)|128);return this.#e.push(Number(t)),this}raw(e){for(let t of e)this.#e.
push(t);return this}bytes(e){return this.number(e.length).raw(e)}finish(){return Uint8Array.from(this.#e)}};var je=new TextEncoder().encode(`vnet-tree-1
`),Tt=4<<20,It=64,Ut=16,vt=255,[Mt,_t,Lt,Pt]=[0,1,2,3],rt=1e4;function Nt(o){return!/^\.{0,2}$|[/\\\0]/.test(o)&&new TextEncoder().
encode(o).length<=vt}async function ot(o,e,t){if(!/^[0-9a-f]{64}$/.test(o))throw new S("refused","a hash has 64 hexadeci\
mal digits");let n=()=>new S("damaged",`${o} is not the hash of an object`),r=0,i=0,s=async l=>{let f=await t(l);if(++r>
rt||(i+=f.length)>e)throw new S("tooLarge",`the object has more than ${e} bytes or ${rt} parts`);if(fe(nt(f))!==l)throw new S(
"damaged",`blob ${l} does not match its hash`);return f},a=async l=>{let f=await s(l);if(!N(f.subarray(0,je.length),je))
throw n();let d=new _(f.subarray(je.length));return[d.number(),d]},c=async(l,f,d=0)=>{let[p,b]=await a(l),y=()=>fe(b.take(
32));if(p===f){let k=b.list(()=>({name:b.text(),size:b.number(),address:y()}));if(k.length>It||!k.every(({name:A})=>Nt(A)))
throw n();return k}if(p!==Lt||d===Ut)throw n();let E=[];for(let k of Array.from({length:16},()=>b.option(y)))k&&(E=E.concat(
await c(k,f,d+1)));return E},u=async({size:l,address:f})=>{if(l<=Tt)return s(f);let[d,p]=await a(f),b=[];if(d!==Pt)throw n();
for(let y of p.list(()=>({address:fe(p.take(32)),size:p.number()})))b.push(await s(y.address));return ye(b)},h=new Map;for(let l of await c(
o,Mt))for(let f of await c(l.address,_t)){let d=`${l.name}/${f.name}`,p=await u(f);if(h.has(d)||p.length!==f.size)throw n();
h.set(d,p)}return h}var He=15e3,Rt=250,F=class{constructor(e,t){this.url=e;this.token=t}url;token;async login(e,t){let n=new TextDecoder().decode(
await this.#e("v1/login",t,e));return JSON.parse(n,(r,i)=>r==="replica"?BigInt(i):i)}async logout(e,t){await this.#e("v1\
/logout",t,e)}blob(e,t,n){return this.#e(`v1/blobs/${e}?${new URLSearchParams({namespace:t,world:n}).toString()}`,4*He)}async#e(e,t,n){
let r=(await this.token()).trim();if(!/^[!-~]*$/.test(r))throw new S("refused","a token is one line of ASCII");let i={"c\
ontent-type":"application/json",authorization:`Bearer ${r}`},s=n&&{method:"POST",body:JSON.stringify(n),keepalive:!0},a,
c;try{a=await fetch(new URL(e,this.url),{...s,headers:i,signal:AbortSignal.timeout(t)}),c=new Uint8Array(await a.arrayBuffer())}catch{
throw new S("unavailable",`the Rendezvous at ${this.url.href} does not answer, or its certificate is not trusted`)}if(a.
ok)return c;let u=a.status>=500?"unavailable":a.status===404?"notFound":"refused";throw new S(u,new TextDecoder().decode(
c)||`${this.url.href} answers ${a.status}`)}};async function $e(o){for(let e=performance.now()+He;;){try{return await o(
He)}catch(t){if(!(t instanceof S)||t.code!=="unavailable"||performance.now()>e)throw t}await new Promise(t=>setTimeout(t,
Rt))}}var Bt=64*1024,Vt=["usual","uneven","clear"];function R(o,e){return o.reduce((t,n,r)=>t||n-(e[r]??0),0)}function it(o){let e=new _(
o),t=[],n=()=>({start:e.number(),length:e.number()});for(;!e.isAtEnd;)t.push(e.variant(n,()=>e.bytes()));return t}function me(o,e){
if(!o.every(r=>r instanceof Uint8Array||r.start+r.length<=e.length)||o.reduce((r,i)=>r+i.length,0)>Bt)return;let n=r=>r instanceof
Uint8Array?r:e.subarray(r.start,r.start+r.length);return ye(o.map(n))}function st(o,e){let{seen:t,subscription:n,events:r,
operations:i}=e;o.number(e.configuration).number(e.sent).number(Vt.indexOf(e.paths)),o.number(t!==void 0),t&&o.number(t.
cycle).raw(t.digest),o.number(n!==void 0),n!==void 0&&o.number(n),o.bytes(new TextEncoder().encode(e.user)).number(e.session),
o.number(e.since).number(e.earlier).number(r.length);for(let s of r)o.number(s.cycle).number(s.end).number(s.settled).number(
s.leaving);o.number(e.first).number(i.length);for(let s of i)o.bytes(s);return o}function at(o){let e=()=>o.number(),t=()=>({
cycle:e(),digest:o.take(16)}),n=()=>[e(),e(),o.byte()],r=()=>({voters:e(),quorum:o.byte()}),i=()=>[e(),o.variant(()=>o.text(),
()=>{})],s=()=>({next:e(),settled:e(),failures:new Map(o.list(i))}),a=()=>Array.from({length:8},()=>(o.byte()*256+o.byte()).
toString(16)).join(":"),c=()=>{let h=o.big(),f=`${o.variant(()=>o.take(4).join("."),()=>`[${a()}]`)}:${e()}`;return o.text(),
{replica:h,address:f,public:o.list(()=>o.text())}},u=()=>({user:o.text(),neighborView:o.option(()=>({version:[e(),e()],patch:it(
o.bytes())}))});return o.variant(()=>({kind:"update",generation:e(),epoch:n(),point:t(),weight:o.variant(()=>"partial",()=>"\
nonVoter",r),confirmed:t(),base:o.option(e),view:it(o.bytes()),receipt:o.variant(s,()=>"forgotten"),held:e(),echo:o.option(
()=>({sent:e(),arrived:e()})),isGateway:o.byte()===1}),()=>({kind:"roster",roster:{generation:e(),configuration:e(),members:o.
list(c)}}),()=>({kind:"votes",epoch:n(),point:t(),votes:r()}),()=>({kind:"neighborDelta",serial:e(),base:e(),cycle:e(),changed:o.
list(u),gone:o.list(()=>o.text())}))}var ge=class{constructor(e){this.cycle=e}cycle;#e=[];sample(e,t,n){let r=n-t,i=n-e,s=2*this.cycle;this.#e.some(c=>i-s>c.
arrival||r<c.floor-s)&&(this.#e=[]);let a=this.#e.find(c=>c.sent===t);a?a.arrival=Math.min(a.arrival,r):this.#e.push({sent:t,
arrival:r,floor:i}),this.#e.length>32&&this.#e.shift()}get offset(){let e=this.#e.map(r=>r.arrival).sort((r,i)=>r-i),t=e[0],
n=e[e.length-1>>1];return t===void 0||n===void 0?void 0:Math.max(t,n-this.cycle)}};var we=class{voters=new Map;#e=0;#t=[];get isClear(){return this.#e>=64}restart(){this.#e=0,this.voters.clear()}send(e){
this.#t=this.#t.slice(-4);let t=this.#t[0]??0,n=this.voters.size>0&&[...this.voters.values()].every(r=>r>=t);this.#e=n?Math.
min(this.#e+1,64):0,this.#t.push(e)}handleUpdate(e,{weight:t,echo:n}){typeof t=="object"&&!this.voters.has(e)&&(this.#e=
0,this.voters.set(e,0));let r=this.voters.get(e);r===void 0||!n||(this.#t.some(i=>r<i&&i<n.sent)&&(this.#e=0),this.voters.
set(e,n.sent))}};var Ct=128,jt=256,xe=class{constructor(e){this.cycle=e}cycle;confirmed;wantsDetours=!1;#e=[];#t=[];#n=0;isOpen(e){return e>
(this.confirmed?.cycle??-1)}viewOf({base:e,view:t}){let n=e===void 0?new Uint8Array:this.#t.findLast(({cycle:r})=>r<=e)?.
view;return n&&me(t,n)}countUpdate(e,t,n){let{point:r,epoch:i,receipt:s,weight:a}=t;return this.isOpen(r.cycle)&&!this.#i(
r)&&(this.#e.length===Ct&&this.#e.shift(),this.#e.push({point:r,view:n,receipt:s,shown:e,epoch:i,voters:0})),(typeof a==
"object"?this.countVotes(e,i,r,a):void 0)??this.#r(e,this.#i(t.confirmed))}countVotes(e,t,n,r){let i=this.#i(n);return!i||
R(i.epoch,t)>0?void 0:(i.voters=r.voters|(R(i.epoch,t)<0?0:i.voters),i.epoch=t,i.voters.toString(2).replaceAll("0","").length<
r.quorum?void 0:this.#r(e,i))}#i({cycle:e,digest:t}){return this.#e.find(({point:n})=>n.cycle===e&&N(n.digest,t))}#r(e,t){
if(!t)return;let{point:n,view:r}=t,i=this.#t.at(-1);this.confirmed=n,(!i||!N(i.view,r))&&this.#t.push({cycle:n.cycle,view:r}),
this.#t.length>jt&&this.#t.shift(),this.#e=this.#e.filter(a=>a.point.cycle>n.cycle);let s=Math.min(Math.max(e-t.shown,0),
2*this.cycle);return this.#n=Math.floor((this.#n*15+s*1e3)/16),this.wantsDetours=this.#n>this.cycle*1e3/(this.wantsDetours?
4:2),t}};var Ht=3,$t=64,ke=class{progress=new Map;#e;#t=[];#n=0;request(e){return e===this.#e?this.#t.at(-1)?.serial??0:void 0}handleUpdate(e,t,n){
let r=this.progress.get(e);if((r?.cycle??-1)>=t)return!1;let i=r?r.steps+1:0;this.progress.set(e,{cycle:t,steps:i,isGateway:n});
let s=e!==this.#e;if(s){let a=this.#e===void 0?void 0:this.progress.get(this.#e);if(a&&!(n&&!a.isGateway)&&!(a.cycle<t&&
i>Ht))return!1;this.#e=e,this.#t=[]}for(let a of this.progress.values())a.steps=0;return s}take(e,t){if((this.request(e)??
1/0)>=t.serial||t.cycle<this.#n)return;let n=t.base===0?[]:this.#t.find(({serial:i})=>i===t.base)?.neighborSet;if(!n)return;
let r=new Map(n);for(let i of t.gone)r.delete(i);for(let{user:i,neighborView:s}of t.changed){let a=s&&me(s.patch,r.get(i)?.
view??new Uint8Array);if(s&&!a)return;r.set(i,s&&a&&{version:s.version,view:a})}return this.#n=t.cycle,this.#t=this.#t.filter(
({serial:i})=>i>=t.base).slice(-$t),this.#t.push({serial:t.serial,neighborSet:r}),r}};var Dt=3,Gt=8,Ft=2,q=class{constructor(e,t,n,r){this.sendBy=e;this.roster=t;this.cycle=n;this.earlier=r;this.sendClock=new ge(
n),this.tally=new xe(n),this.lastBroadcast=e,this.keepalive=Math.min(Math.max(20*n,1e6),3e6),this.#t=Math.max(Math.floor(
2e6/n),4)}sendBy;roster;cycle;earlier;sendClock;tally;subscriber=new ke;streak=new we;keepalive;since;nextCycle=0;recent=[];held=new Map;epoch=[
0,0,0];lastBroadcast;unconfirmed=0;unacknowledged=0;#e=0;#t;get isIdle(){return this.#e>=this.#t+Ft}cycleAt(e){return Math.
floor(Math.max(e,0)/this.cycle)}addEvent(e,t,n,r){if(n&&(this.#e=0),e<this.nextCycle&&this.nextCycle-e<=Gt)return;n||this.#e++,
this.nextCycle=e+1;let i=this.recent.filter(u=>u.cycle<e),s=e-Dt+1,a=i.at(-1);if(a&&!a.leaving)for(let u=Math.max(a.cycle+
1,s);u<e;u++)i.push({...a,cycle:u});let c=r||this.#e>this.#t;i.push({cycle:e,end:t.release(),settled:t.settled,leaving:c}),
this.recent=i.filter(u=>u.cycle>=s)}};var Ae=4096,qt=128;function De(o,e){return o!==void 0&&o.applied===e.applied&&N(o.state,e.state)}var Ee=class{queue=[];#e;#t=[];#n=new Map;#i=new Set;#r=new Set;pop(){
let[e]=this.#r;if(e===void 0||this.queue[0]&&this.queue[0].kind!=="ended")return this.queue.shift();this.#r.delete(e);let t=this.#n.
get(e);return t?(this.#i.add(e),{kind:"neighbor",user:e,cycle:t.version[1],state:t.view}):(this.#i.delete(e),{kind:"left",
user:e})}show(e){for(let t of[...this.#n.keys()].sort().filter(n=>!e.has(n)))this.#n.delete(t),this.#i.has(t)?this.#r.add(
t):this.#r.delete(t);for(let t of[...e.keys()].sort()){let n=e.get(t),r=this.#n.get(t);n&&(!r||R(r.version,n.version)<0)&&
(this.#n.set(t,n),this.#r.add(t))}}rollBack(e,t,n){this.#e=void 0,this.#t=[],this.queue.push({kind:"rolledBack",generation:e,
start:t,end:n})}confirm(e){let t=this.#a(e);this.#t=this.#t.filter(n=>n.cycle>e.cycle),(t||!De(this.#e,e))&&this.#o({kind:"\
confirmed",...e}),this.#e=e}showTentative(e,t,n){let r=this.#t.at(-1),i=!r||e.cycle>r.cycle||e.cycle===r.cycle&&r.partial&&
!t,s=(i||n&&!t)&&this.#a(e);!i&&!s||((s||!De(r??this.#e,e))&&this.#o({kind:"tentative",...e}),this.#t=this.#t.filter(({cycle:a})=>a<
e.cycle&&e.cycle-a<qt),this.#t.push({...e,partial:t}))}#a(e){let t=this.#t.some(n=>n.cycle<=e.cycle&&n.applied>e.applied||
n.cycle===e.cycle&&!n.partial&&!De(n,e));return t&&(this.#t=[],this.#o({kind:"replaced"})),t}#o(e){let t=this.queue.length>=
Ae?this.queue.findIndex(({kind:n})=>n===e.kind):-1;t>=0&&this.queue.splice(t,1),this.queue.push(e)}};var Se=class{settled=0;operations=[];released=0;get hasUnreleased(){return this.released>=Math.min(this.operations.length,
128)?!1:this.operations.slice(0,this.released+1).reduce((e,{length:t})=>e+t,0)<=8192}release(){let e=this.operations.slice(
0,this.released).reduce((n,r)=>n+r.length,0),t=0;for(let n of this.operations.slice(this.released,128)){let r=t+n.length;
if(e+r>8192||t>0&&r>900)break;t=r,this.released++}return this.settled+this.released}releasedFrom(e){let t=this.#e(e);return{
first:this.settled+t,operations:this.operations.slice(t,this.released)}}settle(e){let t=this.operations.splice(0,this.#e(
e)).map((n,r)=>this.settled+r);return this.released-=t.length,this.settled+=t.length,t}#e(e){return Math.min(Math.max(e-
this.settled,0),this.released)}};var ct=1024,ut=1e5,Ge=8,Oe=class{constructor(e,t,n,r,i){this.user=t;this.session=n;this.incarnation=new q(e,r,i,0)}user;session;notices=new Ee;incarnation;#e="\
playing";#t=new Se;get isAccepting(){return this.#e==="playing"&&Math.max(this.#t.operations.length,this.notices.queue.length)<
Ae}get timeout(){let{sendClock:e,nextCycle:t,cycle:n,sendBy:r,isIdle:i}=this.incarnation;if(this.#e==="ended")return;if(i)
return this.#n?0:r;let s=Math.max(t-Number(this.#t.hasUnreleased),0)*n;return Math.min(Math.max(s-(e.offset??-1/0),0),r)}get expectsConfirmation(){
return!this.incarnation.isIdle||this.incarnation.unconfirmed>1}get#n(){return this.#t.operations.length>0||this.#e==="le\
aving"}submit(e){if(this.#e!=="playing")throw new S("ended","the session has ended");if(e.length>ct)throw new S("tooLarg\
e",`an operation has at most ${ct} bytes, and this one has ${e.length}`);if(!this.isAccepting)throw new S("full",`${Ae} \
operations or notices are waiting: read notices, then try again`);return this.incarnation.earlier+this.#t.settled+this.#t.
operations.push(e)-1}leave(){this.#e==="playing"&&(this.#e="leaving")}end(e){if(this.#e==="ended")return;this.#e="ended";
let{settled:t,released:n,operations:r}=this.#t;r.splice(0).forEach((i,s)=>{this.#s(t+s,{kind:s<n?"unknown":"notApplied"})}),
this.notices.queue.push({kind:"ended",ending:e})}handleRoster(e){let t=this.incarnation;if(!(e.generation!==t.roster.generation||
e.configuration<=t.roster.configuration)){for(let{replica:n}of t.roster.members)e.members.some(r=>r.replica===n)||(t.held.
delete(n),t.subscriber.progress.delete(n));t.streak.restart(),t.roster=e}}followGeneration(e,t,n,r){let{since:i,earlier:s}=this.
incarnation,a=this.incarnation.roster.generation,c=this.#t;if(t.generation<=a||this.#e==="ended")return;let u=r.generation===
a?r.session:null,h=r.generation>a||r.generation===a&&(i??1/0)<=r.forgotten;if(!u&&h&&c.settled+c.released>0)return this.
end("forgotten");let{next:l,refused:f,unknown:d}=u??{next:0,refused:[],unknown:[]},p=new Map(d.map(y=>[y,void 0]));for(let y of f)
p.set(y,"the world refused it, and the reason was lost with the group");this.#o(l,p);let b=s+c.settled;this.notices.rollBack(
t.generation,Math.min(s+l,b),b),c.settled=0,c.released=0,this.incarnation=new q(e,t,n,b)}handleAnswer(e,t,n){let{roster:r,
tally:i,subscriber:s}=this.incarnation;if(!(this.#e==="ended"||!r.members.some(a=>a.replica===t)))if(n.kind==="roster")this.
handleRoster(n.roster);else if(n.kind==="votes")this.#a(i.countVotes(e,n.epoch,n.point,n.votes));else if(n.kind==="neigh\
borDelta"){let a=s.take(t,n);if(!a)return;this.notices.show(a),++this.incarnation.unacknowledged>=Ge&&this.incarnation.isIdle&&
(this.incarnation.sendBy=e)}else n.generation===r.generation&&this.#r(e,t,n)}handleTimeout(e){if(e<(this.timeout??1/0))return[];
let t=this.incarnation,n=this.incarnation.sendClock.offset,r=this.#e==="leaving"&&this.#t.operations.length===0;if(n===void 0)
t.sendBy=e+ut;else if(t.isIdle&&!this.#n)t.recent=[],t.sendBy=e+Math.max(3*ut,2*t.cycle);else{let s=t.cycleAt(e+n),a=s+1===
t.nextCycle&&this.#t.hasUnreleased;t.addEvent(a?t.nextCycle:s,this.#t,this.#n,r),t.sendBy=e+2*t.cycle}let i=this.#i(e);return r&&
this.end("left"),i}#i(e){let{incarnation:t}=this,{streak:n,tally:r,subscriber:i,roster:s,lastBroadcast:a}=t;n.send(e),t.
unconfirmed++,t.unacknowledged=0;let c=r.wantsDetours?"uneven":n.isClear?"clear":"usual",u=c!=="clear"||t.isIdle||e<a||e>=
a+t.keepalive;u&&(t.lastBroadcast=e);let h=({replica:l})=>u||n.voters.has(l)||i.request(l)!==void 0;return s.members.filter(
h).map(l=>[l,{configuration:s.configuration,sent:e,paths:c,seen:r.confirmed,subscription:i.request(l.replica),user:this.
user,session:this.session,since:t.since??0,earlier:t.earlier,events:t.recent,...this.#t.releasedFrom(t.held.get(l.replica)??
0)}])}#r(e,t,n){let r=this.incarnation,{echo:i,receipt:s,point:a,epoch:c}=n;r.held.set(t,n.held),i&&r.sendClock.sample(e,
i.sent,i.arrived),i&&r.since===void 0&&(r.since=r.cycleAt(i.arrived)+1,r.nextCycle=r.cycleAt(i.arrived+Math.max(e-i.sent,
0))+1,r.sendBy=e+2*r.cycle);let u=R(c,r.epoch);u>0&&r.streak.restart(),u>=0&&r.streak.handleUpdate(t,n),r.subscriber.handleUpdate(
t,n.confirmed.cycle,n.isGateway)&&r.isIdle&&(r.sendBy=e,r.unacknowledged=Ge);let h=r.tally.viewOf(n);if(h){if(this.#a(r.
tally.countUpdate(e,n,h)),this.#e!=="ended"&&u>=0&&r.tally.isOpen(a.cycle)&&s!=="forgotten"){let l={cycle:a.cycle,state:h,
applied:r.earlier+s.next};this.notices.showTentative(l,n.weight==="partial",u>0)}u>0&&(r.epoch=c)}}#a(e){if(!e)return;let{
point:t,view:n,receipt:r}=e;if(r==="forgotten")return this.end("forgotten");let i=this.incarnation;i.unconfirmed>0&&i.isIdle&&
i.unacknowledged<Ge&&(i.sendBy=i.lastBroadcast+i.keepalive),i.unconfirmed=0,this.notices.confirm({cycle:t.cycle,state:n,
applied:this.incarnation.earlier+r.next}),this.#o(r.settled,r.failures)}#o(e,t){for(let n of this.#t.settle(e)){let r=t.
get(n);r!==void 0?this.#s(n,{kind:"refused",reason:r}):this.#s(n,{kind:t.has(n)?"unknown":"applied"})}}#s(e,t){this.notices.
queue.push({kind:"settled",operation:this.incarnation.earlier+e,outcome:t})}};var Yt=0,Wt=1,Kt=500,Xt=1500,zt=32*1024,Te=class{constructor(e,t,n,r){this.scheme=e;this.key=t;this.onAnswer=n;this.onChange=
r}scheme;key;onAnswer;onChange;#e=new Map;follow(e,t){let n=performance.now(),r=new Map;for(let[i,{socket:s,dialled:a,asked:c,
hasWorked:u,attempt:h}]of this.#e)((s.readyState>s.OPEN||n-(c??n)>Xt+3*t)&&n-a>Kt||!e.some(f=>f.address===i))&&(s.onmessage=
s.onopen=null,s.close(),this.#e.delete(i),r.set(i,u?h:h+1));for(let i of e){let{address:s}=i;this.#e.has(s)||this.#e.set(
s,this.#t(i,r.get(s)??0,n))}}send(e,t){let n=this.#e.get(e.address);if(!n)return;let{socket:r}=n;if(n.asked??=performance.
now(),r.readyState===r.OPEN&&r.bufferedAmount<zt){let i=new be().number(Yt).number(e.replica).raw(Uint8Array.from(this.key));
r.send(st(i,t).finish())}}#t(e,t,n){let r=e.public[t%e.public.length]??e.address,s={socket:new WebSocket(`${this.scheme}\
://${r}/v1/play`),dialled:n,asked:n,hasWorked:!1,attempt:t};return s.socket.binaryType="arraybuffer",s.socket.onopen=()=>{
s.asked=void 0,s.hasWorked=!0},s.socket.onmessage=({data:a})=>{s.asked=void 0;try{let c=new _(new Uint8Array(a));for(;!c.
isAtEnd&&c.number()===Wt;)this.onAnswer(c.big(),at(c))}catch{s.socket.close()}this.onChange()},s}};var Jt=1e3,Fe=2e3;function Y(){return Math.floor(performance.now()*1e3)}var Ie=class{perceptionRange;#e;#t;#n;#i;#r=new Set;#a;constructor(e,t,n,r){
this.perceptionRange=n.perceptionRange,this.#e=new Oe(Y(),t.user,BigInt(t.session),n.roster,n.cycleMicros),this.#t=new Te(
e.url.protocol==="https:"?"wss":"ws",n.key,(i,s)=>this.#e.handleAnswer(Y(),i,s),()=>this.#s()),this.#n=this.#c(e,t,r),this.#s()}get cycleMs(){
return this.#e.incarnation.cycle/1e3}get isAccepting(){return this.#e.isAccepting}submit(e){let t=this.#e.submit(new TextEncoder().
encode(JSON.stringify(e)));return queueMicrotask(()=>this.#s()),t}async next(){for(;;){let e=this.#e.notices.pop();if(e&&
"state"in e)return{...e,state:JSON.parse(new TextDecoder().decode(e.state))};if(e||this.#o())return e;await new Promise(
t=>this.#r.add(t))}}async*[Symbol.asyncIterator](){for(let e=await this.next();e;e=await this.next())yield e}logout(){return this.#e.
leave(),this.#s(),this.#n}abandon(){this.#e.end("abandoned"),this.#s()}#o(){return this.#e.timeout===void 0}#s(){for(let[
t,n]of this.#e.handleTimeout(Y()))this.#t.send(t,n);let e=this.#e.timeout;this.#t.follow(e===void 0?[]:this.#e.incarnation.
roster.members,this.cycleMs),clearTimeout(this.#i),e===void 0?this.#a?.():this.#i=setTimeout(()=>this.#s(),Math.ceil((e-
Y())/1e3));for(let t of this.#r)t();this.#r.clear()}async#c(e,t,n){let r=this.#e,i=r.incarnation.tally.confirmed,s=0;for(;!this.#o();){
let a=Math.max(Jt,2*this.cycleMs);if(await new Promise(c=>{let u=setTimeout(c,a);this.#a=()=>c(clearTimeout(u))}),s=r.incarnation.
tally.confirmed===i&&r.expectsConfirmation?s+a:0,i=r.incarnation.tally.confirmed,s>=n&&r.end("abandoned"),s>0&&!this.#o()){
let c=performance.now();try{let{roster:u,cycleMicros:h,origin:l,key:f}=await e.login(t,Fe);u.generation>r.incarnation.roster.
generation&&(this.#t.key=f),r.followGeneration(Y(),u,h,l),r.handleRoster(u)}catch(u){u instanceof S&&u.code==="notFound"&&
r.end("abandoned")}s+=Math.min(performance.now()-c,Fe)}this.#s()}await e.logout(t,Fe).catch(()=>{})}};var W=class{#e;#t;constructor(e,t={}){let{token:n,namespace:r,world:i,patienceMs:s=6e4}=t,a=URL.canParse(e)?new URL(e):void 0;
if(a?.protocol!=="http:"&&a?.protocol!=="https:")throw new S("refused",`${String(e)} is not a URL such as http://127.0.0\
.1:7300`);let c=n??a.hash.slice(1);if(a.hash="",a.protocol==="http:"&&!/^(localhost|127(\.\d+){3}|\[::1\])$/.test(a.hostname))
throw new S("refused",`${a.href} would show the token to the network: use https`);this.#e=new F(a,typeof c=="string"?()=>c:
c),this.#t={namespace:r??a.searchParams.get("namespace")??"default",world:i??a.searchParams.get("world")??"",patienceMs:s}}async login(e){
if(typeof WebSocket>"u")throw new S("refused","there is no WebSocket here: use Node.js 22, or 20 with --experimental-web\
socket");let{namespace:t,world:n,patienceMs:r}=this.#t,i={namespace:t,world:n,user:e,session:crypto.getRandomValues(new BigUint64Array(
1)).join()},s=await $e(c=>this.#e.login(i,c)),a=s.token?new F(this.#e.url,()=>s.token):this.#e;return new Ie(a,{...i,world:s.
world},s,r)}fetchObject(e,t=64<<20){let{namespace:n,world:r}=this.#t;return ot(e,t,i=>$e(()=>this.#e.blob(i,n,r)))}};var Qt=80,Zt=4<<20,en={ArrowLeft:{x:-1,y:0},ArrowRight:{x:1,y:0},ArrowUp:{x:0,y:-1},ArrowDown:{x:0,y:1}},dt=new URLSearchParams(
location.search),ft=new W(location.href);function T(o,e=document){let t=e.querySelector(o);if(!t)throw new Error(`the pa\
ge has no ${o}`);return t}function Ue(o,e){for(let[t,n]of Object.entries(e))o.setAttribute(t,String(n))}function L(o,e,...t){
let n=document.createElementNS("http://www.w3.org/2000/svg",o);return Ue(n,e),n.append(...t),n}function qe(o,e,t,n){let r=new Map(
[...o.children].map(i=>[i.dataset.key,i]));for(let[i,s]of e){let a=r.get(i)??o.appendChild(t(s,i));a.dataset.key=i,r.delete(
i),n(a,s,i)}for(let i of r.values())i.remove()}var ht;function ve(o,e=!1){T("#trouble").textContent=o instanceof Error?o.
message:String(o),clearTimeout(ht),e||(ht=setTimeout(()=>T("#trouble").textContent="",4e3))}async function tn(o,e){let t=await ft.
fetchObject(e,Zt),[,n]=[...t].find(([s])=>/\.(png|jpe?g|gif|webp)$/i.test(s))??[];if(!n)return;let r=URL.createObjectURL(
new Blob([n.slice()],{type:"image/png"})),i=L("image",{href:r,x:-8,y:-8,width:16,height:16});i.onload=i.onerror=()=>URL.
revokeObjectURL(r),T("rect",o).replaceWith(i)}var Ye=class{constructor(e,t){this.user=e;this.session=t;let n=T("#map");n.
onclick=({clientX:r,clientY:i})=>{let s=new DOMPoint(r,i).matrixTransform(n.getScreenCTM()?.inverse()),a=this.avatars.get(
e)??s;this.#t={x:Math.round(s.x-a.x),y:Math.round(s.y-a.y)}},onkeydown=({key:r,target:i})=>{i instanceof HTMLInputElement||
this.#e.add(r)},onkeyup=({key:r})=>{this.#e.delete(r)},onblur=()=>this.#e.clear(),onpagehide=()=>t.abandon(),this.#r("#s\
ay",r=>({op:"say",text:r("text")})),this.#r("#place",r=>({op:"place",object:r("object"),content:r("content").trim()})),setInterval(
()=>this.#a(),t.cycleMs)}user;session;avatars=new Map;#e=new Set;#t={x:0,y:0};draw(){let e=this.avatars.get(this.user),t=this.
session.perceptionRange;if(!e)return;let n=Math.min(Math.max(t*1.25,60),400);Ue(T("#map"),{viewBox:`${e.x-n} ${e.y-n} ${2*
n} ${2*n}`}),Ue(T("#ground"),{x:e.x-4*n,y:e.y-4*n,width:8*n,height:8*n}),Ue(T("#range"),{cx:e.x,cy:e.y,r:t}),T("#self").
textContent=`At ${e.x}, ${e.y}. Waves: ${e.waves}`,this.#n(),this.#i()}#n(){let e=(r,i)=>{let s=[L("circle",{r:4}),L("te\
xt",{y:11,class:"name"}),L("text",{y:-7,class:"said"})];return L("g",{class:i===this.user?"own":""},...s)};qe(T("#people"),
this.avatars,e,(r,{x:i,y:s,said:a},c)=>{r.style.transform=`translate(${i}px, ${s}px)`,T(".name",r).textContent=c,T(".sai\
d",r).textContent=a});let t=(r,i)=>{let s=document.createElement("li"),a=document.createElement("button");return a.textContent=
"Wave",a.onclick=()=>this.#o({op:"wave",to:i}),s.append(document.createElement("span"),a),s},n=new Map([...this.avatars].
filter(([r])=>r!==this.user));qe(T("#neighbors"),n,t,(r,{waves:i},s)=>{T("span",r).textContent=`${s} (waves: ${i})`})}#i(){
let e=[...this.avatars].flatMap(([r,{objects:i}])=>Object.entries(i??{}).map(([s,a])=>({owner:r,object:s,...a}))),t=({owner:r,
object:i,content:s})=>{let a=L("g",{},L("rect",{x:-4,y:-4,width:8,height:8}),L("text",{y:15}));return a.onclick=c=>{c.stopPropagation(),
this.#o({op:"use",owner:r,object:i})},tn(a,s).catch(()=>{}),a},n=new Map(e.map(r=>[JSON.stringify([r.owner,r.object,r.content]),
r]));qe(T("#things"),n,t,(r,{x:i,y:s,object:a,uses:c})=>{r.style.transform=`translate(${i}px, ${s}px)`,T("text",r).textContent=
`${a} (uses: ${c})`})}#r(e,t){let n=T(e);n.onsubmit=r=>{r.preventDefault(),this.#o(t(i=>T(`[name=${i}]`,n).value)),n.reset(),
T("input",n).blur()}}#a(){let e=Math.ceil(Qt*this.session.cycleMs/1e3),t=[...this.#e].flatMap(s=>en[s]??[]);t.length>0&&
(this.#t=t.reduce((s,{x:a,y:c})=>({x:s.x+a*e,y:s.y+c*e}),{x:0,y:0}));let n=Math.min(1,e/Math.hypot(this.#t.x,this.#t.y)),
r=Math.round(this.#t.x*n),i=Math.round(this.#t.y*n);this.#t={x:this.#t.x-r,y:this.#t.y-i},(r!==0||i!==0)&&this.session.isAccepting&&
this.#o({op:"move",dx:r,dy:i})}#o(e){try{this.session.submit(e)}catch(t){ve(t)}}};async function nn(o){let e=new Ye(o,await ft.
login(o));T("#name").textContent=o,T("#door").hidden=!0,T("main").hidden=!1;let t=-1,n=!1;for await(let r of e.session)(r.
kind==="tentative"||r.kind==="confirmed")&&r.cycle>=t&&(e.avatars.set(o,r.state),t=r.cycle),(r.kind==="replaced"||r.kind===
"rolledBack")&&(t=-1),r.kind==="neighbor"&&e.avatars.set(r.user,r.state),r.kind==="left"&&e.avatars.delete(r.user),r.kind===
"settled"&&r.outcome.kind==="refused"&&ve(r.outcome.reason),r.kind==="ended"&&ve("The session has ended. Load the page a\
gain to go on.",!0),n||requestAnimationFrame(()=>{n=!1,e.draw()}),n=!0}var lt=dt.get("user");for(let[o,e]of dt)o!=="user"&&
T("#door").append(Object.assign(document.createElement("input"),{type:"hidden",name:o,value:e}));lt&&nn(lt).catch(o=>ve(
o,!0));
